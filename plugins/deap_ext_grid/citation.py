"""The paper."""

PAPER = (
    "Gao Yugen, Wang Guobiao and Ding Yuzhan, "
    '"Genetic Algorithms Based on Grid and Its Application", 2002'
)
