name: napari-morphdiam
display_name: Morphdiam
categories: [Annotation, Image Processing, IO, Measurement, Segmentation, Simulation, Visualization]
contributions:
  commands:
    - id: napari-morphdiam.get_reader
      title: Open traced cells
      python_name: napari_morphdiam.viewer.contributions:get_reader
    - id: napari-morphdiam.get_image_reader
      title: Open a microscope's image or a folder of slices
      python_name: napari_morphdiam.viewer.contributions:get_image_reader
    - id: napari-morphdiam.write_layers
      title: Save a cell
      python_name: napari_morphdiam.viewer.contributions:write_layers
    - id: napari-morphdiam.sample_cell
      title: Open the synthetic pyramidal cell
      python_name: napari_morphdiam.viewer.contributions:sample_layers
    - id: napari-morphdiam.features
      title: Features
      python_name: napari_morphdiam.viewer.docking:FeaturesWidget
    - id: napari-morphdiam.predict
      title: Predict diameters
      python_name: napari_morphdiam.viewer.docking:PredictWidget
    - id: napari-morphdiam.simulate
      title: Export and simulate
      python_name: napari_morphdiam.viewer.docking:SimulateWidget
    - id: napari-morphdiam.fit
      title: Fit equations
      python_name: napari_morphdiam.viewer.docking:FitWidget
    - id: napari-morphdiam.check
      title: Check and repair
      python_name: napari_morphdiam.viewer.docking:CheckWidget
    - id: napari-morphdiam.fetch
      title: Fetch from NeuroMorpho.Org
      python_name: napari_morphdiam.viewer.docking:FetchWidget
    - id: napari-morphdiam.score
      title: Score
      python_name: napari_morphdiam.viewer.docking:ScoreWidget
    - id: napari-morphdiam.flawed_sample
      title: Open a flawed tracing of the synthetic cell
      python_name: napari_morphdiam.viewer.contributions:flawed_sample_layers
    - id: napari-morphdiam.trace
      title: Trace and edit
      python_name: napari_morphdiam.viewer.docking:TraceWidget
    - id: napari-morphdiam.measure
      title: Measure diameters
      python_name: napari_morphdiam.viewer.docking:MeasureWidget
    - id: napari-morphdiam.stack_sample
      title: Open a synthetic image stack
      python_name: napari_morphdiam.viewer.contributions:stack_sample_layers
    - id: napari-morphdiam.maps
      title: Electrotonic maps
      python_name: napari_morphdiam.viewer.docking:MapsWidget
    - id: napari-morphdiam.topology
      title: Topology
      python_name: napari_morphdiam.viewer.docking:TopologyWidget
    - id: napari-morphdiam.groups
      title: Compare groups
      python_name: napari_morphdiam.viewer.docking:GroupsWidget
    - id: napari-morphdiam.cells
      title: Get the cells of the viewer and of plugged-in sources
      python_name: napari_morphdiam.catalogue:cells
  readers:
    - command: napari-morphdiam.get_reader
      filename_patterns:
        [
          "*.swc", "*.swc.gz", "*.eswc", "*.eswc.gz", "*.asc", "*.asc.gz", "*.h5", "*.h5.gz",
          "*.traces", "*.traces.gz", "*.p", "*.p.gz", "*.nml", "*.nml.gz", "*.hoc", "*.hoc.gz",
          "*.nrn", "*.nrn.gz", "*.xml", "*.xml.gz", "*.json", "*.json.gz", "*.csv", "*.csv.gz",
          "*.tsv", "*.tsv.gz",
        ]
      accepts_directories: false
    - command: napari-morphdiam.get_image_reader
      filename_patterns: ["*.czi", "*.lif", "*.nd2", "*.lsm"]
      accepts_directories: true
  writers:
    - command: napari-morphdiam.write_layers
      display_name: cell
      layer_types: ["points?", "surface?"]
      filename_extensions: [".swc", ".swc.gz", ".p", ".nml"]
  sample_data:
    - command: napari-morphdiam.sample_cell
      key: synthetic_pyramidal
      display_name: Pyramidal cell (synthetic)
    - command: napari-morphdiam.flawed_sample
      key: flawed_tracing
      display_name: Flawed tracing and its gold standard (synthetic)
    - command: napari-morphdiam.stack_sample
      key: synthetic_stack
      display_name: Image stack and its gold tracing (synthetic)
  widgets:
    - command: napari-morphdiam.fetch
      display_name: Fetch from NeuroMorpho.Org
    - command: napari-morphdiam.trace
      display_name: Trace and edit
    - command: napari-morphdiam.check
      display_name: Check and repair
    - command: napari-morphdiam.measure
      display_name: Measure diameters
    - command: napari-morphdiam.predict
      display_name: Predict diameters
    - command: napari-morphdiam.fit
      display_name: Fit equations
    - command: napari-morphdiam.features
      display_name: Features
    - command: napari-morphdiam.groups
      display_name: Compare groups
    - command: napari-morphdiam.topology
      display_name: Topology
    - command: napari-morphdiam.maps
      display_name: Electrotonic maps
    - command: napari-morphdiam.score
      display_name: Score
    - command: napari-morphdiam.simulate
      display_name: Export and simulate
  menus:
    napari/file/acquire:
      - command: napari-morphdiam.fetch
    napari/layers/annotate:
      - command: napari-morphdiam.trace
    napari/layers/measure:
      - command: napari-morphdiam.measure
      - command: napari-morphdiam.fit
      - command: napari-morphdiam.features
      - command: napari-morphdiam.groups
      - command: napari-morphdiam.topology
      - command: napari-morphdiam.maps
      - command: napari-morphdiam.score
      - command: napari-morphdiam.simulate
    napari/layers/transform:
      - command: napari-morphdiam.check
      - command: napari-morphdiam.predict
