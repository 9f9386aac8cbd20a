# The hooks use the tools in .venv, so they need no network: see CONTRIBUTING.md.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, pyi, jupyter, markdown]
      - id: lint-imports
        name: imports run down the layers
        entry: .venv/bin/lint-imports
        language: system
        files: ^(milp_pricing/|pyproject\.toml$)
        pass_filenames: false
