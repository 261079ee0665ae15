import pytest
from deployed import CompiledController

import fotf_ext as fo


@pytest.fixture(params=["python", "float"])
def make(request, tmp_path_factory):
    """Makes a running controller, in Python or as compiled C."""
    if request.param == "python":
        return fo.RealTimeController
    return lambda controller, **options: CompiledController(
        controller, tmp_path_factory.mktemp("c"), **options
    )
