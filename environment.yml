# conda env create -f environment.yml && conda activate ruinsym && pip install --no-deps -e .
name: ruinsym
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - distributed>=2024.1
  - hatchling>=1.21
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupyterlab>=4.1
  - matplotlib>=3.8
  - mpmath>=1.3
  - mypy>=1.11
  - nbclient>=0.10
  - nbconvert>=7.16
  - nbformat>=5.10
  - nbval>=0.11
  - numpy>=2.0
  - pandas>=2.2
  - pytest-xdist>=3.6
  - pytest>=8.2
  - pyyaml>=6.0
  - ruff>=0.6
  - scipy>=1.13
  - sympy>=1.14
  - tqdm>=4.66
