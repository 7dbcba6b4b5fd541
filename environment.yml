# conda env create -f environment.yml && conda activate cpuekit
name: cpuekit
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - filelock>=3.16
  - ipykernel>=6.29
  - ipython>=8.24
  - ipywidgets>=8.1
  - jupyter_client>=8.6
  - jupyterlab>=4.2
  - markdown-it-py>=3.0
  - matplotlib>=3.9
  - mdit-py-plugins>=0.4
  - nbclient>=0.10
  - nbconvert>=7.16
  - nbformat>=5.10
  - numpy>=2.0
  - pandas>=2.2.2
  - papermill>=2.6
  - pillow>=10.3
  - pydantic>=2.8
  - pyzmq>=26
  - rich>=13.7
  - ruamel.yaml>=0.18.6
  - scipy>=1.14
  - seaborn>=0.13.2
  - statsmodels>=0.14.4
  - traitlets>=5.14
  - pip
  - pip:
      - basemap-data>=2.0
      - latex2mathml>=3.77
      - python-calamine>=0.5
      - rdata>=1.1,<2
      - tzdata>=2024.1
      - .
