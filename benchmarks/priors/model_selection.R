# One run of modelSelection on one core. Arguments: folder, edge prior, sweeps, burn-in, seed.
args <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(args[1], name)
suppressMessages(library(modelSelection))
data <- as.matrix(read.csv(path("data.csv")))
p <- ncol(data)
set.seed(as.integer(args[5]))
seconds <- system.time(
  fit <- modelSelectionGGM(data, priorModel = modelbinomprior(as.numeric(args[2])),
                           niter = as.integer(args[3]), burnin = as.integer(args[4]),
                           global_proposal = "none", sampler = "Gibbs", Omegaini = "null",
                           updates_per_iter = p, updates_per_column = p, verbose = FALSE)
)[["elapsed"]]
edges <- matrix(0, p, p)
edges[t(fit$indexes)] <- fit$margpp
write.table(edges, path("edges.txt"), row.names = FALSE, col.names = FALSE)
cat(seconds, file = path("seconds.txt"))
