# Writes a table of an R package as CSV. Arguments: its name, and a path.
args <- commandArgs(trailingOnly = TRUE)
if (args[1] == "stockdata") {
  data(stockdata, package = "huge")
  table <- diff(log(stockdata$data))
  colnames(table) <- stockdata$info[, 1]
} else if (args[1] == "sectors") {
  data(stockdata, package = "huge")
  table <- data.frame(sector = stockdata$info[, 2])
} else {
  data(geneExpression, package = "BDgraph")
  table <- geneExpression
}
write.csv(table, args[2], row.names = FALSE)
