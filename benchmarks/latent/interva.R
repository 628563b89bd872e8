# InterVA-5 on a file of interviews: the answers after its rules, and each death's probabilities.
library(InterVA5)
given <- commandArgs(TRUE)
table <- as.matrix(read.csv(given[1], colClasses = "character"))
deaths <- read.csv(given[2], colClasses = "character")
fit <- InterVA5(deaths, HIV = "h", Malaria = "l", write = FALSE, directory = tempdir(),
                sci = table, returnCheckedData = TRUE)
write.csv(fit$checkedData, given[3], row.names = FALSE)
causes <- t(sapply(fit$VA5, function(death) death$wholeprob[4:64]))
write.csv(data.frame(ID = fit$ID, causes, check.names = FALSE), given[4], row.names = FALSE)
