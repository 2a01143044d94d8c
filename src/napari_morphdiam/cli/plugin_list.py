"""The command that lists what is plugged in."""

from napari_morphdiam.messages import one_line


def plugins() -> None:
    """List the available cells, models, exporters and protocols.

    Each is shown with the plug-in that offers it.
    """
    from napari_morphdiam.catalogue import on_offer
    from napari_morphdiam.diameters.model_choice import predictors
    from napari_morphdiam.simulation.description.protocols import protocol_offers
    from napari_morphdiam.simulation.simulators import exporters

    offered = {
        "Cells (give a name in place of a file)": on_offer(),
        "Diameter models (--model)": predictors(),
        "Exporters (--simulator)": {name: e.offer for name, e in exporters().items()},
        "Protocols (--protocol)": protocol_offers(),
    }
    for title, offers in offered.items():
        print(f"{title}:")
        for name, offer in offers.items():
            print(one_line(f"  {name:<24} {offer.plugin}"))
