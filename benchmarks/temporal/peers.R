# Fits mlVAR, or graphicalVAR if there is one person. Arguments: a folder with beeps.csv, and graphicalVAR's gamma.
# Each matrix is written flat; those of lags have rows from and columns to.
args <- commandArgs(trailingOnly = TRUE)
beeps <- read.csv(file.path(args[1], "beeps.csv"))
vars <- setdiff(names(beeps), c("person", "day", "beep"))
put <- function(name, x) writeLines(format(as.vector(x), digits = 12), file.path(args[1], paste0(name, ".txt")))
quiet <- function(x) suppressWarnings(suppressMessages(x))
if (length(unique(beeps$person)) == 1) {
  fit <- quiet(graphicalVAR::graphicalVAR(beeps, vars = vars, dayvar = "day", beepvar = "beep",
    gamma = as.numeric(args[2]), nLambda = 20, scale = FALSE, verbose = FALSE))
  put("own_lags", fit$beta[, -1])
  put("covariances", solve(fit$kappa))
  put("precision", fit$kappa)
} else {
  fit <- quiet(mlVAR::mlVAR(beeps, vars, "person", dayvar = "day", beepvar = "beep", scale = FALSE, verbose = FALSE))
  found <- fit$results
  put("people", fit$IDs)
  put("lags", found$Beta$mean)
  put("lag_graph", found$Beta$P)
  put("graph", found$Gamma_Theta$P)
  put("between_graph", found$Gamma_Omega_mu$P)
  put("own_lags", unlist(found$Beta$subject))
  put("covariances", unlist(found$Theta$cov$subject))
}
