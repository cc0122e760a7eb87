"""Start each notebook's kernel in an empty folder, so that it can use only what is installed."""

from tempfile import TemporaryDirectory

import nbval.plugin


class KernelInEmptyFolder(nbval.plugin.RunningKernel):
    def __init__(self, kernel_name, cwd=None, **options):
        self.folder = TemporaryDirectory()
        super().__init__(kernel_name, cwd=self.folder.name, **options)

    def stop(self):
        super().stop()
        self.folder.cleanup()


# nbval has no option for the working folder: it always takes the notebook's own.
nbval.plugin.RunningKernel = KernelInEmptyFolder
