# The figures of R, as JSON, for the data sets in the folder that is given.
suppressMessages({library(car); library(psych); library(jsonlite)})
options(contrasts = c("contr.sum", "contr.poly"))
read <- function(name) read.csv(file.path(commandArgs(TRUE)[1], name), stringsAsFactors = TRUE, na.strings = c("", "NA"))
found <- list(versions = sprintf(
  "R %s, car %s and psych %s", getRversion(), packageVersion("car"), packageVersion("psych")
))
pair <- function(test) unname(c(test$statistic, test$p.value))

frets <- as.matrix(read("frets.csv"))
iris <- read("iris.csv")
co2 <- reshape(read("co2.csv"), direction = "wide", idvar = c("plant", "origin", "treatment"), timevar = "conc")
plants <- lm(as.matrix(co2[-(1:3)]) ~ origin * treatment, co2)
penguins <- lm(
  cbind(bill_length_mm, bill_depth_mm, flipper_length_mm) ~ species * sex + body_mass_g,
  read("penguins.csv")
)

found$mauchly <- pair(mauchly.test(plants, X = ~1))
found$sphericity <- pair(mauchly.test(lm(frets ~ 1)))
found$variances <- pair(bartlett.test(iris$sepal_width, iris$species))
correlations <- cortest.bartlett(cor(frets), nrow(frets))
found$independence <- c(correlations$chisq, correlations$p.value)
found$manova <- unname(summary(manova(as.matrix(iris[1:4]) ~ iris$species), test = "Wilks")$stats[1, c(2, 6)])

# car prints its statistics and does not return them, so they are found as it finds them.
by_term <- function(table) {
  tests <- c(pillai = "Pillai", wilks = "Wilks", hotelling_lawley = "HL", roy = "Roy")
  sapply(setdiff(table$terms, "(Intercept)"), simplify = FALSE, function(term) {
    error <- if (table$repeated) table$SSPE[[term]] else table$SSPE
    roots <- Re(eigen(solve(error, table$SSP[[term]]))$values)
    df <- unname(table$df[match(term, table$terms)])
    lapply(tests, function(test) {
      f <- getFromNamespace(test, "car")(roots, df, table$error.df)
      c(f[1], pf(f[2], f[3], f[4], lower.tail = FALSE))
    })
  })
}
found$type2 <- by_term(Anova(penguins, type = 2))
found$type3 <- by_term(Anova(penguins, type = 3))
repeated <- Anova(plants, idata = data.frame(conc = gl(7, 1)), idesign = ~conc, type = 3)
found$repeated <- by_term(repeated)
corrected <- suppressWarnings(summary(repeated, multivariate = FALSE))$pval.adjustments
found$corrected <- sapply(rownames(corrected), function(term) unname(corrected[term, ]), simplify = FALSE)
cat(toJSON(found, digits = NA, auto_unbox = TRUE))
