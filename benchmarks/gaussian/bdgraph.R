# One run of BDgraph on one core. Arguments: folder, method, edge prior, iterations, seed.
args <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(args[1], name)
suppressMessages(library(BDgraph))
data <- as.matrix(read.csv(path("data.csv")))
n <- nrow(data)
if (args[2] == "ggm") {  # the same posterior as ours: unit variances, and a flat mean
  n <- n - 1
  data <- n * cor(data)
  data <- (data + t(data)) / 2
}
set.seed(as.integer(args[5]))
seconds <- system.time(
  fit <- bdgraph(data, n, method = args[2], g.prior = as.numeric(args[3]),
                 iter = as.integer(args[4]), cores = 1, verbose = FALSE)
)[["elapsed"]]
write.table(unclass(plinks(fit, round = 10)), path("edges.txt"), row.names = FALSE, col.names = FALSE)
write.table(fit$K_hat, path("precision.txt"), row.names = FALSE, col.names = FALSE)
cat(seconds, file = path("seconds.txt"))
