namespace MLBridge.References;

/// <summary>
/// Solves y′ = f(y) with the first half of the components given at both ends of a mesh, by Newton's method on the
/// fourth-order Hermite–Simpson equations. Unlike shooting, it is not troubled by modes that grow quickly.
/// </summary>
internal sealed class Collocation(Func<double[], double[]> flow, double[] mesh)
{
    /// <summary>The solution at the nodes, or null if Newton's method does not reach it from the guess.</summary>
    public double[][]? Solve(double[][] guess, double[] first, double[] last)
    {
        double[][] y = Array.ConvertAll(guess, node => (double[])node.Clone());
        int width = y[0].Length;
        double previous = double.PositiveInfinity;
        for (int iteration = 0; iteration < 15; iteration++)
        {
            double[] step = NewtonStep(y, first, last);
            double size = 0;
            for (int i = 0; i < width; i++)
            {
                double scale = 1 + y.Max(node => Math.Abs(node[i]));
                for (int n = 0; n < y.Length; n++)
                {
                    y[n][i] -= step[(n * width) + i];
                    size = Math.Max(size, Math.Abs(step[(n * width) + i]) / scale);
                }
            }

            if (size < 1e-9)
            {
                return y;
            }

            if (!(size < previous) && iteration > 1)
            {
                break;
            }

            previous = size;
        }

        return null;
    }

    /// <summary>A solution between its nodes, by the cubic that the method itself assumes.</summary>
    public double[] Interpolate(double[][] y, double time)
    {
        int found = Array.BinarySearch(mesh, time),
            n = Math.Clamp(found < 0 ? ~found : found, 1, mesh.Length - 1) - 1;
        double span = mesh[n + 1] - mesh[n];
        return Cubic(y[n], y[n + 1], flow(y[n]), flow(y[n + 1]), span, (time - mesh[n]) / span);
    }

    private static double[] Cubic(double[] a, double[] b, double[] slopeA, double[] slopeB, double span, double r)
    {
        var result = new double[a.Length];
        for (int i = 0; i < a.Length; i++)
        {
            result[i] =
                a[i]
                + (r * r * (3 - (2 * r)) * (b[i] - a[i]))
                + (span * r * (1 - r) * (((1 - r) * slopeA[i]) - (r * slopeB[i])));
        }

        return result;
    }

    /// <summary>
    /// Gaussian elimination with row exchanges. Entry (row, column) is at band[row][column − row + reach], and each row
    /// has room for the fill-in.
    /// </summary>
    private static double[] SolveBanded(double[][] band, double[] right, int reach)
    {
        int count = right.Length;
        ref double Entry(int row, int column) => ref band[row][column - row + reach];
        for (int k = 0; k < count; k++)
        {
            int lastRow = Math.Min(count - 1, k + reach),
                length = Math.Min(count - k, (2 * reach) + 1),
                best = k;
            for (int row = k + 1; row <= lastRow; row++)
            {
                best = Math.Abs(Entry(row, k)) > Math.Abs(Entry(best, k)) ? row : best;
            }

            (right[k], right[best]) = (right[best], right[k]);
            for (int column = k; column < k + length; column++)
            {
                (Entry(k, column), Entry(best, column)) = (Entry(best, column), Entry(k, column));
            }

            for (int row = k + 1; row <= lastRow; row++)
            {
                double factor = Entry(row, k) / Entry(k, k);
                right[row] -= factor * right[k];
                for (int column = k; factor != 0 && column < k + length; column++)
                {
                    Entry(row, column) -= factor * Entry(k, column);
                }
            }
        }

        for (int k = count - 1; k >= 0; k--)
        {
            for (int column = k + 1; column < Math.Min(count, k + (2 * reach) + 1); column++)
            {
                right[k] -= Entry(k, column) * right[column];
            }

            right[k] /= Entry(k, k);
        }

        return right;
    }

    private double[] Defect(double[] a, double[] b, double span)
    {
        double[] slopeA = flow(a),
            slopeB = flow(b),
            defect = flow(Cubic(a, b, slopeA, slopeB, span, 0.5));
        for (int i = 0; i < a.Length; i++)
        {
            defect[i] = b[i] - a[i] - (span / 6 * (slopeA[i] + (4 * defect[i]) + slopeB[i]));
        }

        return defect;
    }

    private double[] NewtonStep(double[][] y, double[] first, double[] last)
    {
        int width = y[0].Length,
            given = width / 2,
            count = y.Length * width,
            reach = width + given - 1;
        double[][] band = [.. Enumerable.Range(0, count).Select(_ => new double[(3 * reach) + 1])];
        var right = new double[count];
        for (int i = 0; i < given; i++)
        {
            (band[i][reach], right[i]) = (1, y[0][i] - first[i]);
            (band[count - given + i][reach - given], right[count - given + i]) = (1, y[^1][i] - last[i]);
        }

        for (int n = 0; n < y.Length - 1; n++)
        {
            double span = mesh[n + 1] - mesh[n];
            double[] defect = Defect(y[n], y[n + 1], span);
            defect.CopyTo(right, given + (n * width));
            for (int j = 0; j < 2 * width; j++)
            {
                ref double unknown = ref y[n + (j / width)][j % width];
                double kept = unknown,
                    nudge = 1e-7 * (Math.Abs(kept) + 1e-2);
                unknown += nudge;
                double[] nudged = Defect(y[n], y[n + 1], span);
                unknown = kept;
                for (int i = 0; i < width; i++)
                {
                    band[given + (n * width) + i][j - given - i + reach] = (nudged[i] - defect[i]) / nudge;
                }
            }
        }

        return SolveBanded(band, right, reach);
    }
}
