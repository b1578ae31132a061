import subprocess
import sys

import jaxeeg


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


def test_importing_changes_no_jax_setting():
    done = python(
        "import os, jax\n"
        "before = dict(jax.config.values), os.environ.get('XLA_FLAGS')\n"
        "from jaxeeg import *\n"
        "import jaxeeg.cli.main\n"
        "now = {name: jax.config.values[name] for name in before[0]}, os.environ.get('XLA_FLAGS')\n"
        "jax.config.update('jax_num_cpu_devices', 3)\n"  # refused if a backend had started
        "print(now == before, jax.device_count())"
    )
    assert done.stdout.split() == ["True", "3"]


def test_the_command_line_loads_nothing_heavy_before_it_must():
    done = python("import sys, jaxeeg.cli.main; print({'jax', 'mne', 'pandas'} & set(sys.modules))")
    assert done.stdout.strip() == "set()"


def test_every_exported_name_exists():
    for module in (
        jaxeeg,
        jaxeeg.features,
        jaxeeg.figures,
        jaxeeg.losses,
        jaxeeg.methods,
        jaxeeg.models,
    ):
        assert all(hasattr(module, name) for name in module.__all__)
