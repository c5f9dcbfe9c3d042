# The requirements of pyproject.toml, for conda: conda env create --file environment.yml
name: turbfilter
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - pip:
      - charset-normalizer>=3.3
      - filelock>=3.12
      - filterpy>=1.4.5
      - h5netcdf>=1.3
      - h5py>=3.10
      - hypothesis>=6.100
      - import-linter>=2.1
      - ipykernel>=6.29
      - jsonschema>=4.18
      - jupyterlab>=4
      - lazy-loader>=0.4
      - matplotlib>=3.10
      - mypy>=1.11
      - numba>=0.61
      - numpy>=2.0
      - pandas>=2.2
      - papermill>=2.6
      - platformdirs>=4
      - pytest-xdist>=3.6
      - pytest>=8
      - pyyaml>=6
      - rocket-fft>=0.3
      - ruff>=0.9
      - scipy>=1.13
      - snakefmt>=0.11
      - snakemake>=9
      - tabulate>=0.9
      - tqdm>=4.66
      - xarray>=2025.1
      - --editable .
