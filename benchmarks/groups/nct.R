# Tests each pair of tables by NetworkComparisonTest. Arguments: a folder, their number, and the permutations.
args <- commandArgs(trailingOnly = TRUE)
set.seed(1)
found <- NULL
for (at in seq_len(as.integer(args[2])) - 1) {
  rows <- read.csv(file.path(args[1], paste0(at, ".csv")))
  groups <- split(rows[names(rows) != "group"], rows$group)
  seconds <- system.time(test <- suppressWarnings(suppressMessages(NetworkComparisonTest::NCT(
    groups[[1]], groups[[2]], it = as.integer(args[3]), progressbar = FALSE, verbose = FALSE
  ))))[["user.self"]]
  found <- rbind(found, data.frame(structure = test$nwinv.pval, strength = test$glstrinv.pval, seconds))
}
write.csv(found, file.path(args[1], "found.csv"), row.names = FALSE)
