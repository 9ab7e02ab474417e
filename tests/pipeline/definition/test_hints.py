"""Someone who asks for diffusion or a boundary in another way is shown lines that work."""

import re
import tomllib

import numpy as np
import pytest

from aggsolver import diffusions, domains
from aggsweep import InputError, Sweep

FILE = '{top}\n[output]\ntimes = [1]\n[parameters]\nN = 20\ninitial = "step"\n{lines}\n'
RANGE = '{ from = 0.01, to = 1, count = 3, spacing = "log" }'
KERNELS = 'kernel = ["gaussian", "bump"]'
DRAW = '[sampled.draw]\ntype = "sobol"\ncount = 2\n'


def linear(D):
    return f'diffusion = "linear"\ndiffusivity = {D}'


def walls(ends="[-2, 2]"):
    return f'domain = "d"\n[domain.d]\ntype = "walls"\nends = {ends}'


def ring(ends="[-2, 2]", scheme="integrated"):
    return f'scheme = "{scheme}"\n' + walls(ends).replace("walls", "ring")


ANYWHERE = {
    "diffusion = 0.1": linear(0.1),
    'Diffusion = "1/8"': linear(0.125),
    "diffusion = [0, 0.1]": linear([0, 0.1]),
    f"diffusion = {RANGE}": linear(RANGE),
    "diffusion = true": linear(1),
    "D = 0.1": linear(0.1),
    "D = [0.1, 0.2]": linear([0.1, 0.2]),
    "diffusivity = 0.1": linear(0.1),
    "diffusion_exponent = 3": 'diffusion = "power"\ndiffusion_exponent = 3',
    'diffusion = "rho^3"': 'diffusion = "f"\n[diffusion.f]\ntype = "formula"\nA = "rho^3"',
    'boundary = "periodic"': ring(),
    'boundary = "Neumann"': walls(),
    'bc = "no-flux"': walls(),
    'boundary_conditions = "reflecting"': walls(),
    'type = "periodic"': ring(),
    "periodic = true": ring(),
    "periodic = false": "",
    "walls = [-3, 4]": walls("[-3, 4]"),
    'domain = "ring"': ring(),
    'domain = "periodic"': ring(),
    'domain = "walls"': walls(),
    "domain = [-1, 1]": walls("[-1, 1]"),
    "domain = { from = -1, to = 3 }": walls("[-1, 3]"),
    'domain = { type = "ring", ends = [-1, 3] }': ring("[-1, 3]"),
    'domain = ["-pi", "pi"]\nboundary = "periodic"': ring('["-pi", "pi"]'),
    "periodic = true\ndomain = [-1, 5]": ring("[-1, 5]"),
    'domain = ["line", "walls"]': walls().replace('"d"', '["line", "d"]'),
}
IN_PARAMETERS = {
    'diffusion = "linear"\nD = 0.1': linear(0.1),
    'diffusion = "none"\ndiffusivity = [0.1, 0.2]': linear([0.1, 0.2]),
    "diffusion = 0.1\ndiffusion_exponent = 3": (
        'diffusion = "power"\ndiffusivity = 0.1\ndiffusion_exponent = 3'
    ),
    'scheme = "sampled"\nbc = "periodic"': ring(scheme="sampled"),
    'L = 3\ndomain = ["-L", "L"]': walls("[-3, 3]"),
    'domain = "walls"\n[domain.box]\ntype = "walls"\nends = [-1, 7]': walls("[-1, 7]"),
    "[diffusion]\nD = 0.1": linear(0.1),
    '[diffusion]\ntype = "power"\ndiffusivity = 0.1\nexponent = 3': (
        'diffusion = "power"\ndiffusivity = 0.1\ndiffusion_exponent = 3'
    ),
    'eps = 2\n[diffusion]\ntype = "formula"\nA = "eps*rho"': (
        'eps = 2\ndiffusion = "f"\n[diffusion.f]\ntype = "formula"\nA = "eps*rho"'
    ),
    '[domain]\ntype = "ring"\nends = [-1, 3]': ring("[-1, 3]"),
    '[domain]\nleft = -1\nright = 3\nboundary = "neumann"': walls("[-1, 3]"),
    '[boundary]\ntype = "periodic"': ring(),
    DRAW + "D = { from = 1, to = 2 }": (
        f'diffusion = "linear"\n{DRAW}diffusivity = {{ from = 1, to = 2 }}'
    ),
    '[linked.case]\nwidth = [1, 2]\nbc = ["none", "neumann"]': (
        "[linked.case]\nwidth = [1, 2]\n" + walls().replace('"d"', '["line", "d"]')
    ),
    # The scheme is the only thing wrong with this one.
    walls().replace("walls", "ring"): ring(),
}


def tables_of(lines="", top=""):
    return tomllib.loads(FILE.format(top=top, lines=lines))


def refusal(tables):
    with pytest.raises(InputError) as error:
        Sweep.from_dict(tables).expand()
    return str(error.value)


def follow(message, tables):
    """Edit the tables as the message says, and no further."""
    groups = [each for name in ("linked", "sampled") for each in tables.get(name, {}).values()]
    for removed in re.findall(r"Remove (.*)\.\n", message):
        for key in removed.split(" and "):
            places = (tables["parameters"], *groups, tables)
            del next(each for each in places if key.strip("[]") in each)[key.strip("[]")]
    for heading, lines in re.findall(r"\n(.*):((?:\n    .*)+)", message):
        merge(tomllib.loads("".join(re.findall(r"\[.*\]", heading)) + lines), tables)


def merge(new, old):
    for key, value in new.items():
        if isinstance(value, dict) and key in old:
            merge(value, old[key])
        else:
            assert key not in old, "TOML would refuse this"
            old[key] = value


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *(({place: k}, v) for place in ("lines", "top") for k, v in ANYWHERE.items()),
        *(({"lines": k}, v) for k, v in IN_PARAMETERS.items()),
    ],
    ids=lambda value: str(value)[:50] if isinstance(value, dict) else "",
)
def test_the_lines_shown_give_the_sweep_that_was_meant(written, meant):
    tables = tables_of(**written)
    follow(refusal(tables), tables)
    expected = Sweep.from_dict(tables_of(meant)).expand(check=False).run_ids
    assert Sweep.from_dict(tables).expand().run_ids == expected


def test_a_ring_is_offered_the_support_of_the_initial_formula():
    tables = tables_of('bc = "periodic"')
    tables["parameters"]["initial"] = "wave"
    tables["initial"] = {"wave": {"type": "formula", "density": "0.5", "support": [0, "2*pi"]}}
    assert 'ends = [0, "2*pi"]' in refusal(tables)


def test_a_swept_scheme_is_shown_how_to_leave_its_points_out():
    lines = ring().replace('"integrated"', '["particles", "sampled"]')
    tables = tables_of(lines.replace('"d"', '["line", "d"]') + "\n[linked.case]\n" + KERNELS)
    message = refusal(tables)
    assert "Use one of 'sampled', 'integrated'" in message
    follow(message, tables)
    assert (Sweep.from_dict(tables).expand().run_of_point < 0).sum(-1).tolist() == [[0, 2], [0, 0]]


def test_arrays_are_shown_as_lists(make_sweep):
    with pytest.raises(InputError, match=r"diffusivity = \[0.0, 0.5, 1.0\]"):
        make_sweep(diffusion=np.linspace(0, 1, 3))


def test_the_solvers_own_models_are_shown_as_lines(make_sweep):
    with pytest.raises(InputError, match=r'type = "ring"\s+ends = \[-1.0, 3.0\]'):
        make_sweep(domain=domains.Ring(-1, 3))
    with pytest.raises(InputError, match=r'"power"\s+diffusivity = 0.5\s+diffusion_exponent = 3'):
        make_sweep(tables={"diffusion": diffusions.Power(0.5, 3)})


FORMULA = 'diffusion = "f"\n[diffusion.f]\ntype = "formula"\nA = '


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (walls().replace("walls", "periodic"), 'Write type = "ring"'),
        ('boundary = "dirichlet"', "no boundary lets mass in or out"),
        ('difusion = "linear"', "Did you mean 'diffusion'"),
        ("diffusivty = 1", "Did you mean 'diffusivity'"),
        ('diffusion = "liner"', "Did you mean 'linear'"),
        ("d = 1", "no formula of the chosen models uses it"),
        (f'diffusivity = 2\n{FORMULA}"rho"', "Use it in [diffusion.f], or remove it"),
        (f'eps = 1\n{FORMULA}"eps"', 'write A = "(eps)*rho"'),
        (
            f'{FORMULA}"rho - rho^2"',
            "'f', initial = 'step': The diffusion's A decreases from rho = 0.5",
        ),
        (linear("{ from = 1, to = 2 }"), "count is missing"),
        (linear(-1), "diffusivity is -1.0"),
        (walls("[0, 3]"), "domain = 'd', initial = 'step': The initial density lies on"),
        (walls("[3, -3]"), "Give the left end first"),
        ('mobility = "constant"\nmax_density = 2', "max_density: none of the chosen"),
        (f'scheme = "godunov"\n{linear(1)}', 'scheme = "integrated"'),
    ],
)
def test_other_refusals(lines, message, tmp_path):
    file = tmp_path / "study.toml"
    file.write_text(FILE.format(top="", lines=lines))
    with pytest.raises(InputError, match=f"(?s)^{re.escape(str(file))}: .*{re.escape(message)}"):
        Sweep.from_toml(file).expand()


def test_a_refusal_names_no_part_that_the_sweep_lacks():
    assert not re.search("diffusion|domain", refusal(tables_of("width = -1")))
