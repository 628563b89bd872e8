# A 40-point graphical lasso path on each table in a folder. Arguments: folder, method, edges.
# Writes the precision whose size is nearest each of the comma-separated edges, and the time.
args <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(huge))
edges <- as.numeric(strsplit(args[3], ",")[[1]])
for (k in seq_along(edges)) {
  path <- function(name) file.path(args[1], paste0(k - 1, name))
  data <- as.matrix(read.csv(path(".csv")))
  if (args[2] == "nonparanormal") data <- huge.npn(data, verbose = FALSE)
  seconds <- system.time(fit <- huge(data, nlambda = 40, method = "glasso", verbose = FALSE))
  sizes <- sapply(fit$path, sum) / 2
  nearest <- as.matrix(fit$icov[[which.min(abs(sizes - edges[k]))]])
  write.table(nearest, path(".txt"), row.names = FALSE, col.names = FALSE)
  cat(seconds[["elapsed"]], file = path(".seconds"))
}
