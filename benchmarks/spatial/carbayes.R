# Two chains of MVS.CARleroux at its defaults. Arguments: folder, burn-in, draws to keep, thinning.
args <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(args[1], name)
read <- function(name) as.matrix(read.table(path(name)))
suppressMessages(library(CARBayes))
Y <- read("counts")
E <- read("expected")
W <- matrix(0, nrow(Y), nrow(Y))
W[read("borders")] <- 1
W <- pmax(W, t(W))
run <- as.integer(args[2:4])
set.seed(1)
seconds <- system.time(
  chains <- replicate(2, simplify = FALSE, MVS.CARleroux(
    Y ~ offset(log(E)), family = "poisson", W = W, verbose = FALSE,
    burnin = run[1], n.sample = run[1] + run[2] * run[3], thin = run[3]
  )$samples)
)[["elapsed"]]
# Each chain's draws become columns. The fitted counts run over the responses within an area.
write <- function(name, of) writeBin(unlist(lapply(chains, function(x) c(of(x)))), path(name))
write("log_risks", function(x) log(t(x$fitted) / c(t(E))))
write("parameters", function(x) rbind(t(x$beta), t(x$rho), apply(x$Sigma, 1, solve)))
cat(seconds, file = path("seconds"))
