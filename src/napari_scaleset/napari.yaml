name: napari-scaleset
# napari names a panel after this in its menus, and after `name` elsewhere. Equal, they open one panel.
display_name: napari-scaleset
visibility: public
categories: [Segmentation, Image Processing, Measurement]
contributions:
  commands:
    - id: napari-scaleset.segment
      title: Segment at every scale
      python_name: napari_scaleset.viewer.dock.menu:SegmentEntry
    - id: napari-scaleset.compare
      title: Compare heuristics
      python_name: napari_scaleset.viewer.dock.menu:CompareEntry
    - id: napari-scaleset.batch
      title: Segment a folder
      python_name: napari_scaleset.viewer.dock.menu:FolderEntry
    - id: napari-scaleset.read
      title: Open a scale set
      python_name: napari_scaleset.viewer.layers.files:get_reader
    - id: napari-scaleset.read_image
      title: Open a microscope's file
      python_name: napari_scaleset.viewer.layers.images:get_reader
    - id: napari-scaleset.write
      title: Save a scale set
      python_name: napari_scaleset.viewer.layers.files:write
    - id: napari-scaleset.photograph
      title: Open a photograph
      python_name: napari_scaleset.samples:photograph
    - id: napari-scaleset.micrograph
      title: Open a micrograph
      python_name: napari_scaleset.samples:micrograph
    - id: napari-scaleset.nuclei
      title: Open simulated nuclei
      python_name: napari_scaleset.samples:nuclei
    - id: napari-scaleset.cells
      title: Open a simulated volume of cells
      python_name: napari_scaleset.samples:cells
    - id: napari-scaleset.culture
      title: Open a simulated culture
      python_name: napari_scaleset.apps.cells.sample:make_sample
    - id: napari-scaleset.film
      title: Open a simulated film
      python_name: napari_scaleset.samples:film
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
    # napari also claims HDF5, NIfTI, TIFF and folders, but cannot open the first two, nor a plate.
    # For those it asks which reader to use.
    - command: napari-scaleset.read_image
      filename_patterns:
        [
          "*.czi", "*.nd2", "*.lif", "*.ims", "*.h5", "*.hdf5", "*.hdf", "*.he5", "*.nii", "*.nii.gz",
          "*.mrc", "*.mrcs", "*.map", "*.rec", "*.st", "*.ali", "*.mrc.gz", "*.map.gz",
          # The index or one file of a plate. napari matches a capital only with a ? or a [!…]. On
          # Windows it matches the whole path in lower case, and elsewhere the name.
          "*?ndex.idx.xml", "*?ndex.ref.xml", "*?ndex.xml", "*.mlf", "*.mrf", "*.htd",
          "*r[0-9][0-9]c[0-9][0-9]f[0-9]*p[0-9]*-ch[0-9]*.tif*",
          "*[0-9][0-9]_?[0-9][0-9][0-9][0-9]?[0-9][0-9][0-9]?[0-9][0-9]?[0-9][0-9]?[0-9]*.tif",
          "[!0-9_][0-9][0-9]_[sw][0-9]*.tif",
          "*[_/][!0-9_][0-9][0-9]_[sw][0-9]*.tif",
          "*_[!0-9_b-z][!0-9_][0-9][0-9]_[sw][0-9]*.tif",
          "*[0-9]_[0-9]*_[0-9]*d*[0-9][0-9]h[0-9][0-9]m.tif",
        ]
      accepts_directories: true
  writers:
    - command: napari-scaleset.write
      display_name: result with its slider
      # napari tries writers of fewer layer types first, so with two its own stays the default.
      layer_types: [labels, "tracks?"]
      filename_extensions: [".scaleset"]
  sample_data:
    - command: napari-scaleset.photograph
      key: photograph
      display_name: Coffee cup (photograph)
    - command: napari-scaleset.micrograph
      key: micrograph
      display_name: Colon glands (micrograph)
    - command: napari-scaleset.nuclei
      key: nuclei
      display_name: Fluorescent nuclei (simulated)
    - command: napari-scaleset.cells
      key: cells
      display_name: Cells with walls, 3D (simulated)
    - command: napari-scaleset.culture
      key: culture
      display_name: Cells with three channels (simulated)
    - command: napari-scaleset.film
      key: film
      display_name: Film of nuclei (simulated)
