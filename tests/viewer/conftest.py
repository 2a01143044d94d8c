import pytest


@pytest.fixture
def viewer(make_napari_viewer, monkeypatch, tmp_path):
    import npe2

    from napari_morphdiam.viewer import history

    monkeypatch.setattr(history, "user_data_path", lambda _: tmp_path)

    # napari's fixture hides installed plugins.
    manager = npe2.PluginManager.instance()
    if "napari-morphdiam" not in manager:
        manager.register(npe2.PluginManifest.from_distribution("napari-morphdiam"))
    yield make_napari_viewer(show=True)
    history.rescue_all()  # while it still goes into the test's own folder


@pytest.fixture
def dock(viewer):
    return lambda name: viewer.window.add_plugin_dock_widget("napari-morphdiam", name)[1]


@pytest.fixture
def click(qtbot):
    """Press a widget's button, wait for its job, and return what the widget then says."""

    def press(widget, button):
        button.native.click()
        qtbot.waitUntil(lambda: not widget.job.busy, timeout=120_000)
        return widget.job.status.value

    return press
