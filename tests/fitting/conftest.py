import pytest

import milp_pricing as mp
from milp_pricing.fitting import procedure
from tests.cli.conftest import run  # noqa: F401
from tests.fitting.histories import SAMPLE


@pytest.fixture(scope="session")
def fitted():
    return mp.fit(SAMPLE, covariates=["display"])


@pytest.fixture
def few_draws(monkeypatch):
    monkeypatch.setattr(procedure, "_DRAWS", 4)
