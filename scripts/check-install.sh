#!/usr/bin/env bash
# Install the last commit as users do, from a wheel and from git, each in a new environment
# outside the checkout. Each must run the demo in both simulators, and napari must find the plugin.
set -euo pipefail
checkout=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

git clone --quiet . "$scratch/source"
.venv/bin/python -m build --no-isolation --outdir "$scratch/dist" "$scratch/source" >/dev/null
cd "$scratch"
wheel=$(echo dist/*.whl)

for requirement in "$wheel" "git+file://$checkout"; do
  rm -rf environment demo
  "$checkout/.venv/bin/python" -m venv environment
  environment/bin/pip install --quiet --no-compile "$requirement"
  environment/bin/morphdiam demo  # with neither simulator, it still writes both models
  environment/bin/pip install --quiet --no-compile "napari-morphdiam[all]"  # installed, so only the extras
  environment/bin/morphdiam demo
  test -s demo/neuron/step.csv -a -s demo/moose/step.csv -a -s demo/figure.png
  environment/bin/python - <<'PYTHON'
import napari

viewer = napari.Viewer()
viewer.open_sample("napari-morphdiam", "synthetic_pyramidal")
viewer.open("demo/synthetic_pyramidal_predicted.swc", plugin=None)
viewer.window.add_plugin_dock_widget("napari-morphdiam", "Predict diameters")
assert len(viewer.layers) == 4
viewer.close()
PYTHON
  if [ "$requirement" = "$wheel" ]; then  # the tutorial and each widget, for a look
    MORPHDIAM_CONFIG=$scratch PYTHONPATH=$checkout/tests environment/bin/python \
      "$checkout/scripts/screenshots.py" "$checkout/build/screenshots" light
  fi
  echo "ok: $requirement"
done
