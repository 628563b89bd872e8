# Two chains of bgms on one core. Arguments: a folder with items.csv, the update method, warm-up and draws.
args <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(args[1], name)
items <- as.matrix(read.csv(path("items.csv")))
seconds <- system.time(
  fit <- suppressWarnings(bgms::bgm(items,
    update_method = args[2], warmup = as.integer(args[3]), iter = as.integer(args[4]), edge_prior = "Beta-Bernoulli",
    na_action = "impute", chains = 2, cores = 1, display_progress = "none", seed = 1
  ))
)[["elapsed"]]
for (name in c("indicator", "pairwise")) writeBin(as.double(sapply(fit$raw_samples[[name]], t)), path(name))
cat(seconds, file = path("seconds"))
