# Two chains of MVST.CARar with an AR(1), at its defaults. Arguments: folder, burn-in, draws to keep, thinning.
# The rows run over the areas within a year.
args <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(args[1], name)
read <- function(name) as.matrix(read.table(path(name)))
Y <- read("counts")
E <- read("expected")
borders <- read("borders")
W <- matrix(0, max(borders), max(borders))
W[rbind(borders, borders[, 2:1])] <- 1
run <- as.integer(args[2:4])
set.seed(1)
seconds <- system.time(
  fitted <- replicate(2, c(t(CARBayesST::MVST.CARar(
    Y ~ offset(log(E)), family = "poisson", W = W, AR = 1, verbose = FALSE,
    burnin = run[1], n.sample = run[1] + run[2] * run[3], thin = run[3]
  )$samples$fitted)))
)[["elapsed"]]
writeBin(log(c(fitted)), path("log_means"))
cat(seconds, file = path("seconds"))
