"""From `[species.NAME]` tables to runs, their ids and the refusal of mistakes."""

import json
import math
import tomllib

import numpy as np
import pytest

from aggsolver import kernels
from aggsweep import InputError, Sweep
from aggsweep.invocation.memory import memory_needs
from aggsweep.runs.spec import RunSpec

FILE = """
[parameters]
N = 20
scheme = "integrated"
pull = [0.5, 1.5]
D_prey = 0.01
width = 0.5

[species.prey]
initial = "left"
mobility = "crowded"
diffusion = "linear"
diffusivity = "2*D_prey"
kernels = { prey = "gaussian", hunter = "flee" }

[species.hunter]
initial = "right"
v_max = 2.5
field = "-x"
kernels = { prey = "chase" }

[initial.left]
type = "steps"
steps = [[-1, 0, 0.5]]

[initial.right]
type = "steps"
steps = [[0.5, 1.5, 0.25]]

[kernel.flee]
type = "gaussian"
strength = -0.5

[kernel.chase]
type = "quadratic"
strength = "pull"

[mobility.crowded]
type = "formula"
v = "max(1 - prey - hunter/2, 0)"

[output]
times = [0, 1]
"""
KERNELS, WIDTH, V_MAX = 'kernels = { prey = "chase" }', "width = 0.5", "v_max = 2.5"


def edited(*edits):
    text = FILE
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def sweep_of(*edits):
    return Sweep(**tomllib.loads(edited(*edits)))


def ids(*edits):
    return sweep_of(*edits).expand(check=False).run_ids


def adding(table):
    return "[output]", f"{table}\n[output]"


def searching(where, parameter="strength"):
    keys = f"parameter = '{parameter}'\nfrom = 0.5\nto = 1\nprecision = 0.1\nwhere = '{where}'"
    return adding(f"[diagnostics]\nown = 'x*rho'\nmet = 'prey*hunter'\n[search.flip]\n{keys}")


def renaming(name):
    return "[species.hunter]", f'[species."{name}"]'


def test_each_species_gets_its_own_parts_and_the_rest_from_the_parameters():
    grid = sweep_of().expand(check=False)
    assert (grid.dims, grid.species) == (("pull",), ("prey", "hunter"))
    prey, hunter = grid.runs[1].problem().species
    assert prey.interaction.kernel == kernels.Gaussian(0.5)
    assert prey.partners[1].kernel == kernels.Gaussian(0.5, -0.5)
    assert hunter.partners[0].kernel == kernels.Quadratic(1.5)
    assert hunter.interaction.is_zero
    assert (prey.initial.mass, hunter.initial.mass) == (0.5, 0.25)
    assert prey.crowding(np.array([[0.25], [0.5]])) == 0.5
    assert (hunter.mobility(0.5), hunter.crowding) == (1.25, None)
    assert (prey.diffusion(np.ones(1)), hunter.diffusion) == (0.02, None)
    assert (len(prey.other_terms), len(hunter.other_terms)) == (0, 1)
    # No default is listed that a species replaces.
    assert grid.fixed.keys().isdisjoint({"kernel", "mobility", "v_max", "field", "diffusivity"})
    assert grid.fixed["diffusion"] == "by species"


def test_a_species_number_reaches_the_formulas_of_its_tables_alone():
    grid = Sweep(
        parameters={"N": 9, "initial": "step", "mobility": ["fast", "linear"], "v_max": [1, 3]},
        species={"a": {"v_max": "v_max + 10"}, "b": {}},
        mobility={"fast": {"type": "linear", "v_max": "2*v_max"}},
        output={"times": [1]},
    ).expand(check=False)
    speeds = [[part.numbers["v_max"] for part in run.parts_of("mobility")] for run in grid.runs]
    assert speeds == [[22, 2], [26, 6], [11, 1], [13, 3]]


def test_linked_and_sampled_numbers_and_a_profile_reach_a_species(tmp_path):
    (tmp_path / "p.csv").write_text("x,density\n2,0.5\n3,0.5\n")
    groups = """[linked.case]\npull = [1, 2]\nfast = [3, 4]\n[exclude]\nwhere = 'fast == 3'
        [sampled.draw]\ntype = 'sobol'\ncount = 2\nD_prey = { from = 1, to = 2 }"""
    (tmp_path / "s.toml").write_text(
        edited(
            *("pull = [0.5, 1.5]\nD_prey = 0.01", "", V_MAX, "v_max = 'fast'", *adding(groups)),
            *('"steps"\nsteps = [[0.5, 1.5, 0.25]]', '"file"\npath = "p.csv"'),
        )
    )
    grid = Sweep.from_toml(tmp_path / "s.toml").expand(check=False)
    assert [run.model["hunter.mobility"].numbers["v_max"] for run in grid.runs] == [4, 4]
    D = [run.model["prey.diffusion"].numbers["diffusivity"] for run in grid.runs]
    assert list(2 * grid.coords["D_prey"][1]) == D
    assert grid.supports([0, 1]) == [(-1, 0), (2, 3)]


def test_runs_and_the_definition_survive_json():
    sweep = sweep_of("prey", "µ", "\nD_µ", "\n'D_µ'", "{ µ", "{ 'µ'", "species.µ", "species.'µ'")
    grid = sweep.expand(check=False)
    assert grid.species == ("μ", "hunter")  # the Greek letter, as in formulas
    again = Sweep.from_dict(json.loads(json.dumps(sweep.to_dict())))
    specs = [RunSpec.from_dict(json.loads(json.dumps(run.to_dict()))) for run in grid.runs]
    assert again.expand(check=False).run_ids == [s.identity.run_id for s in specs] == grid.run_ids
    assert specs[0].problem().names == grid.species


def test_the_ids_never_change():
    """Stores hold them."""
    assert ids()[0] == "7fa41e42fd3f3a4146a01133127a6f4d"


def test_all_that_decides_a_result_changes_its_id():
    prey = FILE[FILE.index("[species.prey]") : FILE.index("[species.hunter]")]
    edits = [
        (),
        ("hunter", "wolf"),
        (prey, "", *adding(prey)),
        (KERNELS, 'kernels = { hunter = "chase" }'),
        ('prey = "gaussian", hunter = "flee"', 'prey = "flee", hunter = "gaussian"'),
        ('initial = "left"', 'initial = "step"'),
        ("hunter/2", "hunter/3"),
        ("2*D_prey", "3*D_prey"),
        (V_MAX, "v_max = 2"),
        ('"-x"', '"x"'),
        (WIDTH, "width = 1"),
        (WIDTH, f"{WIDTH}\ndomain = 'b'", *adding("[domain.b]\ntype = 'ring'\nends = [-2, 2]")),
        adding("[species.third]\ninitial = 'step'"),
    ]
    assert len({ids(*each)[0] for each in edits}) == len(edits)


def test_whose_part_it_is_changes_the_id():
    def id_of(**species):
        parameters = {"N": 9, "initial": "step"}
        sweep = Sweep(parameters=parameters, species=species, output={"times": [1]})
        return sweep.expand(check=False).run_ids[0]

    own = [{"diffusion": "linear"}, {"v_max": 2}, {"kernels": {"a": "bump"}}]
    found = [id_of(a=each, b={}) for each in own] + [id_of(a={}, b=each) for each in own]
    found += [id_of(), id_of(a={"kernels": {"a": "gaussian"}}), id_of(a={}), id_of(b={})]
    assert len(set(found)) == len(found)


@pytest.mark.parametrize(
    "edits",
    [
        ("flee", "escape"),
        ('prey = "gaussian", hunter = "flee"', 'Hunter = "FLEE", prey = "gaussian"'),
        (KERNELS, 'kernels = { prey = "chase", hunter = "none" }'),
        (V_MAX, "", WIDTH, f"{WIDTH}\n{V_MAX}"),
        ('"2*D_prey"', "0.02", "D_prey = 0.01", ""),
        (V_MAX, f"{V_MAX}\ndiffusion = 'linear'\ndiffusivity = 0"),
        ("1 - prey", "1-Prey"),
        adding("[diagnostics]\nmet = 'prey*hunter'"),
    ],
)
def test_nothing_else_changes_an_id(edits):
    assert ids(*edits) == ids()


def test_an_accent_may_be_saved_apart_from_its_letter():
    def named(name):
        return ids(*renaming(name), "hunter =", f"'{name}' =", "hunter", name)

    assert named("ra\u0308uber") == named("räuber")


def test_a_coupled_mobility_has_a_max_density_only_if_it_names_it():
    edits = "1 - prey - hunter/2", "1 - (prey + hunter)/max_density"
    grid = sweep_of(*edits, 'mobility = "crowded"', 'mobility = "crowded"\nmax_density = 2')
    prey, hunter = grid.expand(check=False).runs[0].problem().species
    assert (prey.mobility.max_density, hunter.mobility.max_density) == (2, 1)


def test_time_and_memory_count_every_species():
    two = sweep_of().expand(check=False)
    parameters = {"N": 20, "scheme": "integrated", "initial": "step"}
    one = Sweep(parameters=parameters, output={"times": [0, 1]}).expand()
    assert (one.pairs, two.pairs) == (0, 3)
    assert two.numbers_kept([0]) == 2 * one.numbers_kept([0])
    assert memory_needs(two, [0]) >= 2 * memory_needs(one, [0])
    assert two.estimated_seconds([0]) > 2 * one.estimated_seconds([0])


def test_a_diagnostic_in_rho_belongs_to_each_species():
    table = "[diagnostics]\na = 'pull*rho*hunter'\nb = 'prey*Hunter'\nc = 'x^2'"
    grid = sweep_of(*adding(table)).expand(check=False)
    assert [grid.diagnostics.of_species(name) for name in "abc"] == [True, False, True]
    assert [each.parameters for each in grid.integrals(1).values()] == [(("pull", 1.5),), (), ()]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("clusters == 1", False),
        ("clusters <= 2", True),
        ("clusters != 1", False),
        ("clusters[prey] == 1", True),
        ('clusters["Hunter"] == 1', False),
        ("clusters <= clusters[hunter] and overlap < 0.5", True),
        ("own[hunter] - own[prey] == 2 and met == 7", True),
        ("own > 4", False),
        ("peak_density > 0", None),
        ("peak_density > 5", False),
        ("decay_rate[hunter] > 0", None),
        ("aggregation_time[prey] > 100", True),
        ("aggregation_time[hunter] > 100", None),
        ('outcome in ["steady"] and clusters[hunter] == 2', True),
    ],
)
def test_a_search_tests_every_species_or_the_one_that_it_picks(where, expected):
    nan = math.nan
    results = {"clusters": [[3, 1], [1, 2]], "peak_density": [[1, 1], [1, nan]]}
    results |= {"steady_distance": [[1, 1], [nan, nan]], "aggregation_time": [nan, nan]}
    results |= {"overlap": [1, 0.1], "outcome": "steady"}
    own = {"own": [[0, 3], [0, 5]], "met": [0, 7]}
    assert sweep_of(*searching(where)).search.answer({}, results, own) is expected


def test_a_search_knows_its_runs_through_a_species_number():
    sweep = sweep_of("D_prey = 0.01", "", *searching("clusters == 1", "D_prey"))
    grid = sweep.expand(check=False)
    lines = [grid.without("D_prey", run).identity.run_id for run in grid.runs]
    assert len(set(grid.run_ids)) == 4
    assert lines[0] == lines[1] != lines[2] == lines[3]


def test_a_sweep_without_species_may_use_their_words():
    parameters = {"N": 9, "initial": "step", "species": [1, 2], "field": "species*x"}
    sweep = Sweep(parameters=parameters, diagnostics={"overlap": "rho"}, output={"times": [1]})
    assert sweep.expand(check=False).dims == ("species",)


def test_species_without_kernels_are_told_so():
    sweep = Sweep(parameters={"N": 9, "initial": "step"}, species={"a": {}}, output={"times": [1]})
    assert sweep.notices == ["No species has `kernels`, so nothing attracts or repels."]
    own = "[diffusion.mine]\ntype = 'formula'\nA = 'diffusivity*rho'"
    assert not sweep_of('diffusion = "linear"', 'diffusion = "mine"', *adding(own)).notices


MISTAKES = [
    ((KERNELS, 'kernels = { pray = "chase" }'), r"hunter\] kernels: .*'pray'. Did you mean 'prey'"),
    ((KERNELS, 'kernels = { prey = "chace" }'), r"kernels: prey: .* Did you mean 'chase'"),
    ((KERNELS, 'kernels = { prey = "chase", Prey = "flee" }'), "prey is given twice"),
    ((KERNELS, 'kernel = "chase"'), r'kernel = .*\n    kernels = \{ hunter = "chase" \}'),
    ((KERNELS, 'prey = "chase"'), r'kernels = \{ prey = "chase" \}'),
    ((KERNELS, 'kernels = ["chase", "none"]'), r'\{ prey = "chase", hunter = "none" \}'),
    ((KERNELS, "kernels = { prey = 0.5 }"), r"0.5 is not .* \[kernel.prey_on_hunter\]"),
    ((KERNELS, 'kernels = { prey = "x^2" }'), r"'x\^2' is not .* \[kernel.prey_on_hunter\]"),
    ((KERNELS, 'kernels = {\nprey = "chase" }'), "on one line"),
    ((KERNELS, 'kernels = { prey: "chase" }'), "write = for :"),
    ((KERNELS, 'kernels = { prey = "chase", ä = "flee" }'), "beyond a to z in quotes"),
    (("hunter/2", "hunters/2"), r"\[mobility.crowded\]: v: .* Did you mean 'hunter'"),
    (('"pull"', '"pull*prey"'), r"\[kernel.chase\]: strength: 'pull\*prey' names the species"),
    (('"-x"', '"-Prey"'), r"\[species.hunter\] field: '-Prey' names the species"),
    (("0.25]]", '"prey"]]'), r"\[initial.right\]: steps: 'prey' names the species"),
    (adding("[diffusion.d]\ntype = 'formula'\nA = 'rho*prey'"), r"A: .* names the species prey"),
    ((V_MAX, "v_max = '1 - prey'"), "v_max: '1 - prey' names the species"),
    (('2, 0)"', '2, 0)"\nmax_density = 2'), r"crowded\]: max_density = 2 has no effect"),
    (renaming("Pull"), r"\[species.Pull\]: 'pull' is a parameter, at \[parameters\] pull"),
    (renaming("diffusivity"), "is a standard name"),
    (renaming("t"), "meaning of its own in formulas"),
    (renaming("Exp"), "meaning of its own in formulas"),
    (renaming("mass"), "the results use the name"),
    (renaming("overlap"), "is a result"),
    (renaming("species"), "is a dimension"),
    (renaming("big cat"), "letters, digits and _"),
    (renaming("rÃ¤uber"), "Save the file as UTF-8"),
    (renaming("Prey"), r"cannot be told from \[species.prey\]"),
    (renaming("\uff50rey"), r"'\\uff50rey' cannot be told from \[species.prey\]"),
    (adding("[diagnostics]\nprey = 'rho'"), r"\[diagnostics\] prey: .* already has 'prey'"),
    (adding("".join(f"[species.s{k}]\n" for k in range(7))), r"s6\]: .* at most 8 .* has 9"),
    (("[species.prey]", "[[species]]", "[species.hunter]", "[[species]]"), "no double brackets"),
    (("[species.prey]", "[[species.prey]]"), r"single brackets, \[species.prey\]"),
    (("[species.prey]", "[species]"), r"\[species\] initial = 'left' belongs to no species"),
    (("[species.prey]", "[prey]"), r"write \[species.prey\]"),
    ((WIDTH, "species = ['a', 'b']"), "species: it is no parameter; each species is a table"),
    ((WIDTH, "species = 2"), r"\[parameters\] species: .* add a dimension of this name"),
    ((WIDTH, "prey.v_max = [1, 2]"), r'v_max = "v_max_prey" in \[species.prey\]'),
    ((WIDTH, "kernel = 'gaussian'"), r"\[parameters\] kernel: .* only their `kernels` act"),
    (('prey = "gaussian", hunter = "flee"', ""), "width: no species' kernel takes it"),
    ((WIDTH, "initial = 'step'"), "initial: every species gives its own"),
    ((WIDTH, "diffusivity = 2"), "diffusivity: no species' diffusion takes it"),
    ((V_MAX, "diffusivity = 2"), r'hunter\] diffusivity: .* Write diffusion = "linear" here'),
    ((V_MAX, "width = 2"), r"hunter\] width: no kernel of this species uses it"),
    ((V_MAX, "diffusion = 0.1"), 'diffusion = "linear" and diffusivity = 0.1'),
    ((V_MAX, "v_max = [1, 2]"), r"\n    v_max_hunter = \[1, 2\]"),
    ((V_MAX, "mobility = ['linear']"), r"move this line to \[parameters\]"),
    ((V_MAX, "mobility = '1-prey'"), r"such as \[mobility.hunter\]"),
    ((V_MAX, "N = 5"), "N = 5: all the species share it"),
    ((V_MAX, "v_max = 2\nmax_density = 'v_max'"), "v_max could be this species' or that of"),
    ((V_MAX, "v_max = -1"), "pull = 0.5.* the mobility of hunter: v_max is -1"),
    ((V_MAX, "v_max = '1/(pull - 1.5)'"), "pull = 1.5.* the mobility of hunter, v_max is inf"),
    (('scheme = "integrated"', ""), r'Write in \[parameters\]:\n    scheme = "integrated"'),
    (('initial = "right"', ""), r"\[species.hunter\]: initial is missing"),
    (
        (V_MAX, "mobility = 'crowded'", "hunter/2", "hunter", "0.5, 1.5, 0.25", "-1, 0, 0.75"),
        "prey = 0.5, hunter = 0.75. That is 25 % above the bound",
    ),
    (adding("[diagnostics]\na = 'v_max*rho'"), r"v_max is not one value .* \[species.hunter\]"),
    (adding("[exclude]\nwhere = 'initial == \"left\"'"), "initial is not one value"),
    (searching("prey.clusters == 1"), r"as in clusters\[prey\]"),
    (searching("clusters[pray] == 1"), "unknown species 'pray'"),
    (searching("met[prey] > 1"), "met is of the whole run"),
    (searching("mass > v_max"), "v_max is not one value"),
]


@pytest.mark.parametrize(("edits", "message"), MISTAKES, ids=range(len(MISTAKES)))
def test_mistakes_are_named_before_solving(tmp_path, edits, message):
    (tmp_path / "s.toml").write_text(edited(*edits), "utf-8")
    with pytest.raises(InputError, match=rf"(?s)s\.toml: .*{message}"):
        Sweep.from_toml(tmp_path / "s.toml").expand()
