"""tomo-sirt: first-arrival tomography by SIRT or ART."""

from geofilters._errors import DataError
from geofilters.shell import Arguments, Parser, command, number
from geofilters.tools import _tomography


def parser() -> Parser:
    parser = Parser(
        "tomo-sirt",
        "invert first arrivals for velocity by SIRT or ART",
        method="Each ray's residual is spread back along the ray. ART (Kaczmarz) corrects the model ray by ray; SIRT "
        "averages the corrections of the rays that cross each cell. Each correction is slightly blurred, and rays are "
        "traced again as the model changes. It stops when the misfit reaches err, or when cross-validation "
        "shows that it only fits noise. " + _tomography.GEOMETRY,
        reads=_tomography.READS,
        writes=_tomography.WRITES,
        examples={
            "A section from the picks alone": "tomo-sirt < picks.txt | geo-plot > velocity.png",
            "A dam by ART, with residuals": "tomo-sirt --method art --outline outline.txt --residuals residuals.txt "
            "< picks.txt > art.nc",
        },
        see_also=["tomo-cg", "tomo-zones", "raytrace", "geo-plot"],
        binary=True,
    )
    add = parser.add_argument
    add("--method", choices=("sirt", "art"), default="sirt", help="the update")
    add("--smooth", type=number(0, 1e7), metavar="METRES", help="the blur of each correction (default: four cells)")
    _tomography.add_options(parser)
    return parser


@command(parser)
def main(args: Arguments) -> None:
    from geofilters.traveltime.row_action import RowAction

    survey = _tomography.load_survey(args, args.start)
    if survey.picks.reflector.any():
        raise DataError(f"{survey.table.source} holds reflections, and tomo-sirt takes first arrivals; use tomo-cg")
    surface, stated = survey.layout.surface is not None, survey.picks.errors is not None
    update = RowAction(survey.start, args.method, args.smooth, surface=surface, stated=stated)
    _tomography.report(args, survey, _tomography.run(args, survey, update))
