"""``python -m benchmarks.pretrain [weights] [scores] [hospitals]``, on $HYPO_DATA. With none, all three.

``weights`` trains the shipped model and writes it into the package. The others print the scores of its card.
"""

import sys

from benchmarks.pretrain.cohorts import Cohort
from benchmarks.pretrain.recipe import RECIPES, fit
from benchmarks.pretrain.scores import across_hospitals, out_of_fold
from hypo_torch.files import write_atomically
from hypo_torch.models.outlook.storage import FOLDER, outlook_files
from hypo_torch.progress import say


def weights() -> None:
    for recipe in RECIPES.values():
        cohorts = [Cohort.read(name, recipe.settings.new_builder()) for name in recipe.rows]
        trained = fit(recipe, cohorts, [cohort.table.subjects for cohort in cohorts], seed=0)
        for name, content in outlook_files(trained.outlook(cohorts)).items():
            write_atomically(FOLDER / name, content)
        for own in cohorts:
            say(
                f"{recipe.task}: {len(own.table):,} times of {len(own.table.subjects)} subjects of {own.name}"
            )


if __name__ == "__main__":
    parts = {"weights": weights, "scores": out_of_fold, "hospitals": across_hospitals}
    for part in sys.argv[1:] or parts:
        parts[part]()
