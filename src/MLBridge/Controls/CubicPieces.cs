using MLBridge.Compute;

namespace MLBridge.Controls;

/// <summary>
/// A sum of the splines of <see cref="Splines.Between"/> with known coefficients, as a table of the cubic between each
/// two knots at each step. Looking up one cubic costs the same however many splines there are.
/// </summary>
internal static class CubicPieces
{
    /// <summary>
    /// A float32 finds its place among this many cells to 1/64 of one. That near a knot, the cubics on its two sides
    /// differ by rounding alone.
    /// </summary>
    private const int MostCells = 1 << 17;

    /// <summary>The splines reach two knots beyond the outer peaks, and then comes a cell that is 0.</summary>
    private const int CellsBeyond = 3;

    /// <summary>A cell's left knot, and the coefficients of its cubic in the distance from there.</summary>
    private const int Columns = 5;

    /// <summary>Σ cₖBₖ(x), for splines whose peaks are spaced evenly from first to last.</summary>
    public static Expr Sum(Expr coefficients, Expr x, double first, double last)
    {
        int count = coefficients.Width;
        int cells = count - 1 + (2 * CellsBeyond);
        if (coefficients.Numbers is not { } known || known.Steps * cells > MostCells)
        {
            return coefficients.Dot(Splines.Between(x, first, last, count));
        }

        Expr inCells = ((count - 1) / (last - first) * (x - first)) + CellsBeyond;
        Expr firstCell = Expr.PerStep(Enumerable.Range(0, known.Steps).Select(step => (double)step * cells));
        Expr piece = (Expr.Clamp(inCells, 0.5, cells - 0.5) + firstCell).LookUp(Tabulate(known, cells));
        Expr u = inCells - piece[0];
        return piece[1] + (u * (piece[2] + (u * (piece[3] + (u * piece[4])))));
    }

    private static StepTable Tabulate(Numbers coefficients, int cells)
    {
        var rows = new double[coefficients.Steps * cells * Columns];

        // Cell i is covered by the splines that stand at i … i + 3 of this.
        var padded = new double[cells + 3];
        for (int step = 0; step < coefficients.Steps; step++)
        {
            Array.Copy(coefficients.Values, step * coefficients.Width, padded, CellsBeyond + 1, coefficients.Width);
            for (int cell = 0; cell < cells; cell++)
            {
                (double a, double b, double c, double d) = (
                    padded[cell],
                    padded[cell + 1],
                    padded[cell + 2],
                    padded[cell + 3]
                );
                int row = ((step * cells) + cell) * Columns;
                rows[row] = cell;
                rows[row + 1] = (a + (4 * b) + c) / 6;
                rows[row + 2] = (c - a) / 2;
                rows[row + 3] = (a - (2 * b) + c) / 2;
                rows[row + 4] = (d - a + (3 * (b - c))) / 6;
            }
        }

        return StepTable.Numbered(rows, Columns);
    }
}
