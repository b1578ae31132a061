import shutil

import jaxeeg
from jaxeeg.store.runs import write_info
from jaxeeg.store.tables import write_table


def edited(run, folder, **settings):
    """A copy of a run that claims other settings."""
    shutil.copytree(run.folder, folder, ignore=shutil.ignore_patterns("checkpoints"))
    write_info(folder, run.info | {"settings": run.info["settings"] | settings})
    seen = settings.get("target_data", "all")
    write_table(folder / "results.csv", run.results.replace({"target_data": {"all": seen}}))
    return jaxeeg.load_run(folder)
