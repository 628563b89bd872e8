# A 40-point graphical lasso path on each table in a folder. Arguments: folder, method, edges.
# Writes the precision whose size is nearest each of the comma-separated edges, and the seconds.
args <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(huge))
invisible(gc.time(TRUE))
edges <- as.numeric(strsplit(args[3], ",")[[1]])
for (k in seq_along(edges)) {
  path <- function(name) file.path(args[1], paste0(k - 1, name))
  data <- as.matrix(read.csv(path(".csv")))
  if (args[2] == "nonparanormal") data <- huge.npn(data, verbose = FALSE)
  # huge() would call this, and collect garbage twice more. Screening is faster, and approximate.
  before <- c(proc.time()[1:2], gc.time()[1:2])
  fit <- huge.glasso(data, nlambda = 40, scr = args[2] == "screened", verbose = FALSE)
  spent <- c(proc.time()[1:2], gc.time()[1:2]) - before
  sizes <- sapply(fit$path, sum) / 2
  nearest <- as.matrix(fit$icov[[which.min(abs(sizes - edges[k]))]])
  write.table(nearest, path(".txt"), row.names = FALSE, col.names = FALSE)
  cat(sum(spent[1:2]), sum(spent[3:4]), file = path(".seconds"))
}
