name: napari-morphdiam
display_name: Morphdiam
categories: [IO, Measurement, Simulation, Visualization]
contributions:
  commands:
    - id: napari-morphdiam.get_reader
      title: Open SWC cells
      python_name: napari_morphdiam.viewer.contributions:get_reader
    - id: napari-morphdiam.write_layers
      title: Save a cell as SWC
      python_name: napari_morphdiam.viewer.contributions:write_layers
    - id: napari-morphdiam.sample_cell
      title: Open the synthetic pyramidal cell
      python_name: napari_morphdiam.viewer.contributions:sample_layers
    - id: napari-morphdiam.features
      title: Features
      python_name: napari_morphdiam.viewer.widgets.features:FeaturesWidget
    - id: napari-morphdiam.predict
      title: Predict diameters
      python_name: napari_morphdiam.viewer.widgets.predict:PredictWidget
    - id: napari-morphdiam.simulate
      title: Export and simulate
      python_name: napari_morphdiam.viewer.widgets.simulate:SimulateWidget
    - id: napari-morphdiam.fit
      title: Fit equations
      python_name: napari_morphdiam.viewer.widgets.fit:FitWidget
  readers:
    - command: napari-morphdiam.get_reader
      filename_patterns: ["*.swc", "*.swc.gz"]
      accepts_directories: false
  writers:
    - command: napari-morphdiam.write_layers
      display_name: SWC
      layer_types: ["points*", "surface*"]
      filename_extensions: [".swc", ".swc.gz"]
  sample_data:
    - command: napari-morphdiam.sample_cell
      key: synthetic_pyramidal
      display_name: Pyramidal cell (synthetic)
  widgets:
    - command: napari-morphdiam.features
      display_name: Features
    - command: napari-morphdiam.predict
      display_name: Predict diameters
    - command: napari-morphdiam.simulate
      display_name: Export and simulate
    - command: napari-morphdiam.fit
      display_name: Fit equations
  menus:
    napari/layers/measure:
      - command: napari-morphdiam.features
      - command: napari-morphdiam.simulate
      - command: napari-morphdiam.fit
    napari/layers/transform:
      - command: napari-morphdiam.predict
