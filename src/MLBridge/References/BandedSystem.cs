namespace MLBridge.References;

/// <summary>Linear equations whose coefficients lie within some reach of the diagonal.</summary>
/// <param name="count">The number of equations and of unknowns.</param>
/// <param name="reach">The largest distance of a coefficient from the diagonal.</param>
internal sealed class BandedSystem(int count, int reach)
{
    /// <summary>Exchanging rows doubles the reach to the right, so each row has room for that.</summary>
    private readonly double[][] band = [.. Enumerable.Range(0, count).Select(_ => new double[(3 * reach) + 1])];

    public double[] RightSide { get; } = new double[count];

    public ref double this[int row, int column] => ref band[row][column - row + reach];

    /// <summary>Gaussian elimination with partial pivoting, which overwrites the system.</summary>
    public double[] Solve()
    {
        for (int k = 0; k < count; k++)
        {
            ExchangeRows(k, Pivot(k));
            EliminateBelow(k);
        }

        double[] solution = RightSide;
        for (int k = count - 1; k >= 0; k--)
        {
            for (int column = k + 1; column <= LastColumn(k); column++)
            {
                solution[k] -= this[k, column] * solution[column];
            }

            solution[k] /= this[k, k];
        }

        return solution;
    }

    private static void Swap(ref double a, ref double b) => (a, b) = (b, a);

    private int LastRow(int column) => Math.Min(count - 1, column + reach);

    private int LastColumn(int row) => Math.Min(count - 1, row + (2 * reach));

    private int Pivot(int k)
    {
        int best = k;
        for (int row = k + 1; row <= LastRow(k); row++)
        {
            if (Math.Abs(this[row, k]) > Math.Abs(this[best, k]))
            {
                best = row;
            }
        }

        return best;
    }

    private void ExchangeRows(int k, int other)
    {
        Swap(ref RightSide[k], ref RightSide[other]);
        for (int column = k; column <= LastColumn(k); column++)
        {
            Swap(ref this[k, column], ref this[other, column]);
        }
    }

    private void EliminateBelow(int k)
    {
        int lastColumn = LastColumn(k);
        for (int row = k + 1; row <= LastRow(k); row++)
        {
            double factor = this[row, k] / this[k, k];
            RightSide[row] -= factor * RightSide[k];
            for (int column = k; factor != 0 && column <= lastColumn; column++)
            {
                this[row, column] -= factor * this[k, column];
            }
        }
    }
}
