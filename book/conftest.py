"""Two things that nbval has no option for: an empty working folder, and comparing figures."""

from tempfile import TemporaryDirectory

import nbval.plugin
from stored_figures import same_figures

_compare_all_but_figures = nbval.plugin.IPyNbCell.compare_outputs


class KernelInEmptyFolder(nbval.plugin.RunningKernel):
    """A notebook can then use only what is installed."""

    def __init__(self, kernel_name, cwd=None, **options):
        self.folder = TemporaryDirectory()
        super().__init__(kernel_name, cwd=self.folder.name, **options)

    def stop(self):
        super().stop()
        self.folder.cleanup()


def compare_outputs(cell, test, ref, skip_compare=None):
    """The site shows the stored figures, so they must be what the code draws."""
    if not _compare_all_but_figures(cell, test, ref, skip_compare):
        return False
    if same_figures(test, ref):
        return True
    cell.comparison_traceback.append(
        "The stored figure is stale. Run make refresh."
    )
    return False


nbval.plugin.RunningKernel = KernelInEmptyFolder
nbval.plugin.IPyNbCell.compare_outputs = compare_outputs
