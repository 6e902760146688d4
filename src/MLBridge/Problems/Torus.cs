using MLBridge.Compute;
using MLBridge.Platform;

namespace MLBridge.Problems;

/// <summary>
/// Which coordinates wrap round, and their periods in the user's units. Paths are walked without wrapping, under
/// functions that are periodic, and only what is compared or shown is wrapped.
/// </summary>
internal sealed class Torus
{
    public const string Key = "period";

    private readonly double?[] periods;

    /// <param name="periods">One for all coordinates, or one for each, with null for one that is open.</param>
    public Torus(IEnumerable<double?> periods) =>
        this.periods = [.. periods.Select(period => period is { } length ? Guard.Positive(length, Key) : period)];

    /// <summary>A number or a list, as a config holds it.</summary>
    public object Written => periods is [{ } only] ? only : periods;

    /// <summary>The period of a coordinate; null if it is open.</summary>
    public double? this[int axis] => periods[periods.Length == 1 ? 0 : axis];

    /// <summary>The image of a value that lies from half a period below a centre to just under half above.</summary>
    public static double Nearest(double value, double centre, double period) =>
        value - (period * Math.Floor(((value - centre) / period) + 0.5));

    public void RequireFit(int dimension) => AxisValues.RequireFit(periods.Length, dimension, Key);

    /// <summary>Rows of positions, with each periodic coordinate within half a period of a centre, or of 0.</summary>
    public double[,] Wrapped(double[,] rows, double[]? centre = null)
    {
        var wrapped = (double[,])rows.Clone();
        for (int axis = 0; axis < rows.GetLength(1); axis++)
        {
            if (this[axis] is not { } period)
            {
                continue;
            }

            for (int row = 0; row < rows.GetLength(0); row++)
            {
                wrapped[row, axis] = Nearest(rows[row, axis], centre?[axis] ?? 0, period);
            }
        }

        return wrapped;
    }

    /// <summary>
    /// Rows of positions, with each periodic coordinate as a point on a circle of its length. Distances between them do
    /// not depend on where a period is cut, and short ones are those on the torus.
    /// </summary>
    public double[,] Embedded(double[,] rows)
    {
        int dimension = rows.GetLength(1);
        int[] periodic = [.. Enumerable.Range(0, dimension).Where(axis => this[axis] is not null)];
        var embedded = new double[rows.GetLength(0), dimension + periodic.Length];
        for (int row = 0; row < rows.GetLength(0); row++)
        {
            rows.Flat().Slice(row * dimension, dimension).CopyTo(embedded.Flat()[(row * embedded.GetLength(1))..]);
            foreach ((int extra, int axis) in periodic.Index())
            {
                double radius = this[axis]!.Value / Math.Tau;
                embedded[row, axis] = radius * Math.Cos(rows[row, axis] / radius);
                embedded[row, dimension + extra] = radius * Math.Sin(rows[row, axis] / radius);
            }
        }

        return embedded;
    }

    /// <summary>A position with each periodic coordinate within half a period of 0.</summary>
    public Expr Wrapped(Expr position) =>
        ByAngle(position, position, (angle, period) =>
            period / Math.Tau * Expr.Atan2(Expr.Sin(angle), Expr.Cos(angle))
        );

    /// <summary>
    /// Periodic inputs for a network, of variance about 1: a cosine for each periodic coordinate, and then some values
    /// with a sine in the place of each.
    /// </summary>
    public Expr Inputs(Expr position, Expr values)
    {
        IEnumerable<int> periodic = Enumerable.Range(0, position.Width).Where(axis => this[axis] is not null);
        IEnumerable<Expr> cosines = periodic.Select(axis =>
            Math.Sqrt(2) * Expr.Cos(Math.Tau / this[axis]!.Value * position[axis])
        );
        return Expr.Join([.. cosines, ByAngle(position, values, (angle, _) => Math.Sqrt(2) * Expr.Sin(angle))]);
    }

    /// <summary>The circular mean of each periodic coordinate of some rows, and 0 for each open one.</summary>
    public double[] CircularMeans(double[,] rows)
    {
        double Mean(int axis, double period)
        {
            double[] angles =
            [
                .. Enumerable.Range(0, rows.GetLength(0)).Select(i => Math.Tau * rows[i, axis] / period),
            ];
            return period / Math.Tau * Math.Atan2(angles.Sum(Math.Sin), angles.Sum(Math.Cos));
        }

        IEnumerable<int> axes = Enumerable.Range(0, rows.GetLength(1));
        return [.. axes.Select(axis => this[axis] is { } period ? Mean(axis, period) : 0)];
    }

    /// <summary>The same torus, measured in a unit of length.</summary>
    public Torus InUnitsOf(double length) => new(periods.Select(period => period / length));

    private Expr ByAngle(Expr position, Expr whereOpen, Func<Expr, double, Expr> ofAngle) =>
        Expr.Join(
            Enumerable
                .Range(0, position.Width)
                .Select(axis =>
                    this[axis] is { } period ? ofAngle(Math.Tau / period * position[axis], period) : whereOpen[axis]
                )
        );
}
