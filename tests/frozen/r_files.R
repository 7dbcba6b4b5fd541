# Makes the R files of tests/tables/test_r_files.py, from invented values: Rscript tests/frozen/r_files.R
# invented_with_model.RData is not made here: it holds an invented table, d, and a glm of it, m.
folder <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
tows <- data.frame(year = c(1999, 1999, 2000, 2000), catch = c(3, 0, 999, 2))

# chron and haven only set attributes, so neither package is needed.
classes <- tows
classes$date <- structure(c(10772, 10773, 11016, 11017.5), origin = c(month = 1, day = 1, year = 1970), class = c("chron", "dates", "times"))
classes$from_1960 <- structure(c(14425, 14426, 14669, 14670), origin = c(year = 1960, month = 1, day = 1), class = c("dates", "times"))
classes$clock <- structure(c(0.25, 0.5, 0.75, 23.5 / 24), format = "h:m:s", class = "times")
classes$catch <- structure(tows$catch, na_values = 999, class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
classes$depth <- structure(c(10, -9, 20, 30), na_range = c(-Inf, 0), class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
saveRDS(classes, file.path(folder, "invented_classes.rds"))

helper <- compiler::cmpfun(function(x) x + 1)
model <- lm(catch ~ year, tows)
model$model <- NULL
survey <- list(pulled = quote(get_data(1)), tables = list(tows = tows))
save(helper, model, survey, file = file.path(folder, "invented_workspace.RData"))

# Text with no mark of its encoding, as R on Windows wrote it: named in the header from version 3, and nowhere before.
tows$area <- c("S\xf8r\xf8y", "S\xe6r\xf8y", "S\xf8r\xf8y", "S\xe6r\xf8y")
saveRDS(tows, file.path(folder, "invented_version_2.rds"), version = 2)
bytes <- serialize(tows, NULL, version = 3)
rest <- bytes[-seq_len(18 + as.integer(bytes[18]))]
writeBin(c(bytes[1:17], as.raw(6), charToRaw("CP1252"), rest), file.path(folder, "invented_cp1252.rds"))
