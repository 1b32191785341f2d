name: napari-scaleset
display_name: Scale set
visibility: public
categories: [Segmentation, Image Processing, Measurement]
contributions:
  commands:
    - id: napari-scaleset.segment
      title: Segment at every scale
      python_name: napari_scaleset.widgets.main:ScaleSetWidget
    - id: napari-scaleset.compare
      title: Compare heuristics
      python_name: napari_scaleset.widgets.compare:CompareWidget
    - id: napari-scaleset.batch
      title: Segment a folder
      python_name: napari_scaleset.widgets.batch:BatchWidget
    - id: napari-scaleset.read
      title: Open a scale set
      python_name: napari_scaleset.layers.files:get_reader
    - id: napari-scaleset.write
      title: Save a scale set
      python_name: napari_scaleset.layers.files:write
    - id: napari-scaleset.photograph
      title: Open a photograph
      python_name: napari_scaleset.samples:photograph
    - id: napari-scaleset.micrograph
      title: Open a micrograph
      python_name: napari_scaleset.samples:micrograph
  widgets:
    - command: napari-scaleset.segment
      display_name: Scale set
    - command: napari-scaleset.compare
      display_name: Compare heuristics
    - command: napari-scaleset.batch
      display_name: Segment a folder
  menus:
    napari/layers/segment:
      - command: napari-scaleset.segment
      - command: napari-scaleset.compare
  readers:
    - command: napari-scaleset.read
      filename_patterns: ["*.scaleset"]
      accepts_directories: false
  writers:
    - command: napari-scaleset.write
      display_name: Scale set
      layer_types: [labels]
      filename_extensions: [".scaleset"]
  sample_data:
    - command: napari-scaleset.photograph
      key: photograph
      display_name: Coffee cup (photograph)
    - command: napari-scaleset.micrograph
      key: micrograph
      display_name: Colon glands (micrograph)
