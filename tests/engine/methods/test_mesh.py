import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from skfem import Basis, ElementTriP1, MeshTri
from skfem.models.poisson import laplace

from cellfield.methods.mesh import fill_gaps, stiffness
from cellfield.methods.splines.ssr import smoother
from cities import grid_of, ragged


def test_the_repeated_elements_equal_a_whole_mesh_assembled_by_scikit_fem():
    """The rim is meshed too, and its outer nodes tied to the nearest centre."""
    rows, columns = 5, 7
    mesh = MeshTri.init_tensor(*(np.r_[0, np.arange(side) + 0.5, side] for side in (columns, rows)))
    nearest = np.minimum(mesh.p[1].astype(int), rows - 1) * columns + np.minimum(
        mesh.p[0].astype(int), columns - 1
    )
    tie = np.eye(rows * columns)[nearest]
    whole = tie.T @ laplace.assemble(Basis(mesh, ElementTriP1())) @ tie
    np.testing.assert_allclose(stiffness(grid_of(np.ones((rows, columns)))).toarray(), whole, atol=1e-12)


def test_smoothing_converges_at_second_order_to_a_known_function():
    """f + λ∇⁴f = h on the unit square has the solution h / (1 + λk⁴) for a cosine h."""
    lam, errors = 1e-3, []
    for side in (10, 20, 40, 80):
        grid = grid_of(np.ones((side, side)))
        heights = np.cos(np.pi * (grid.columns + 0.5) / side) * np.cos(2 * np.pi * (grid.rows + 0.5) / side)
        exact = heights / (1 + lam * (5 * np.pi**2) ** 2)
        errors.append(np.abs(smoother(grid, lam * side**4)(heights) - exact).max())
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 2, atol=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_the_mesh_links_exactly_the_connected_parts(seed):
    grid = grid_of(ragged(seed))
    matrix = stiffness(grid)
    assert connected_components(matrix)[0] == grid.parts.max() + 1
    np.testing.assert_allclose(matrix.sum(axis=1), 0, atol=1e-12)
    assert np.linalg.eigvalsh(matrix.toarray()).max() < 8


def test_a_gap_in_a_strip_is_filled_linearly_and_an_island_from_the_shore():
    grid = grid_of([[1, 1, 1, 1, 0, 1]])
    filled = fill_gaps(grid, np.array([3.0, 0, 0, 9, 0]), np.array([0, 1, 1, 0, 1], bool))
    np.testing.assert_allclose(filled, [3, 5, 7, 9, 9])
