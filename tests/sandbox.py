"""A real virtual environment to install plugins into. It sees the packages of the one around it."""

import os
import site
import subprocess
import sysconfig
import venv
from pathlib import Path


class Sandbox:
    def __init__(self, folder):
        self.folder = folder
        venv.create(folder / "env", symlinks=os.name == "posix")
        paths = sysconfig.get_paths("venv", vars={"base": folder / "env"})
        self.python = Path(paths["scripts"]) / "python"
        lines = [f"import site; site.addsitedir({path!r})" for path in site.getsitepackages()]
        Path(paths["purelib"], "outer.pth").write_text("\n".join(lines))
        self._path = os.pathsep.join([paths["scripts"], os.environ["PATH"]])
        for command, module in {"deap-ext": "deap_ext", "pytest": "pytest", "pip": "pip"}.items():
            script = Path(paths["scripts"], command)
            script.write_text(f'#!/bin/sh\nexec "{self.python}" -m {module} "$@"\n')
            script.chmod(0o755)

    def run(self, *command, status=0, cwd=None, **environment):
        offline = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0", "PATH": self._path}
        done = subprocess.run(
            list(map(str, command)),
            cwd=cwd or self.folder,
            env=os.environ | offline | environment,
            capture_output=True,
            text=True,
            timeout=240,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def install(self, *folders):
        self.run(self.python, "-m", "pip", "install", "--disable-pip-version-check", *folders)

    def code(self, source, **keywords):
        return self.run(self.python, "-c", source, **keywords)

    def cli(self, *arguments, **keywords):
        done = self.run(self.python, "-m", "deap_ext", *arguments, **keywords)
        assert "Traceback" not in done.stderr
        return done
