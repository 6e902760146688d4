using System.Globalization;
using MLBridge.Tables;

namespace MLBridge.Exports;

/// <summary>A protocol on an even grid of times and positions. The last coordinate varies fastest.</summary>
internal sealed class ProtocolGrid
{
    public const int MostRows = 10_000_000;

    private readonly double horizon;
    private readonly int times;
    private readonly int points;
    private readonly (double Low, double High)[] box;
    private readonly int nodes;

    /// <param name="horizon">The time from the first row to the last.</param>
    /// <param name="times">The number of times.</param>
    /// <param name="box">The range of each coordinate.</param>
    /// <param name="points">The number of positions along each coordinate.</param>
    public ProtocolGrid(double horizon, int times, (double Low, double High)[] box, int points)
    {
        if (times < 2 || points < 2)
        {
            throw new InputException("a table needs at least 2 times and 2 points. Ask for more.");
        }

        if (times * Math.Pow(points, box.Length) > MostRows)
        {
            throw new InputException(
                $"{times} times and {points} points in {box.Length} dimensions make over {MostRows} rows. "
                    + "Ask for fewer, export ONNX, or predict at points of your own."
            );
        }

        this.horizon = horizon;
        this.times = times;
        this.box = box;
        this.points = points;
        nodes = (int)Math.Pow(points, box.Length);
    }

    /// <summary>The first time.</summary>
    public double Start { get; init; }

    public string[] Columns =>
        ["t", .. ColumnNames.Vector("q", Dimension), .. ColumnNames.Vector("grad_u", Dimension), "u"];

    private int Dimension => box.Length;

    /// <summary>
    /// The rows. Unless U is given, it is 0 at the middle node, and follows from ∇U by Simpson's rule on each step of a
    /// path from there, along the first coordinate, then the second, and so on. Its error is O(spacing⁴).
    /// </summary>
    /// <param name="gradient">∇U at one time, for rows of positions.</param>
    /// <param name="energy">U likewise, if it is known.</param>
    /// <param name="clock">The device that will hold the rows, if any, with an interval for each time.</param>
    public double[,] Tabulate(
        Func<double, double[,], double[,]> gradient,
        Func<double, double[,], double[]>? energy = null,
        DeviceClock? clock = null
    )
    {
        (int From, int Axis)[] steps = [.. Enumerable.Range(0, nodes).Select(StepTo)];
        int[] outward = [.. Enumerable.Range(0, nodes).OrderBy(StepsFromMiddle)];
        double[,] positions = NodesAndMidpoints(steps);
        var rows = new double[times * nodes, Columns.Length];
        int potential = Columns.Length - 1;
        for (int n = 0; n < times; n++)
        {
            double time = clock?.Time(n) ?? Time(n);
            double sampled = clock is null ? time : Start + (horizon * clock.Middles[n]);
            double[,] slopes = gradient(sampled, positions);
            double[]? known = energy?.Invoke(sampled, positions);
            int first = n * nodes;
            foreach (int node in outward)
            {
                rows[first + node, 0] = time;
                for (int axis = 0; axis < Dimension; axis++)
                {
                    rows[first + node, 1 + axis] = positions[NodeRow(node), axis];
                    rows[first + node, 1 + Dimension + axis] = slopes[NodeRow(node), axis];
                }

                (int from, int along) = steps[node];
                double length = positions[NodeRow(node), along] - positions[NodeRow(from), along];
                double halfway = slopes[MidpointRow(node), along];
                double mean = (slopes[NodeRow(from), along] + (4 * halfway) + slopes[NodeRow(node), along]) / 6;
                rows[first + node, potential] = known?[NodeRow(node)]
                    ?? (rows[first + from, potential] + (mean * length));
            }
        }

        return rows;
    }

    private static int NodeRow(int node) => 2 * node;

    private static int MidpointRow(int node) => (2 * node) + 1;

    /// <summary>Rounds to 13 digits of a scale, so that a grid reads 0.3 and not 0.30000000000000004.</summary>
    private static double Tidy(double value, double scale)
    {
        int exponent = (int)Math.Floor(Math.Log10(scale)) - 12;
        long digits = (long)Math.Round(value / Math.Pow(10, exponent));
        return double.Parse(FormattableString.Invariant($"{digits}e{exponent}"), CultureInfo.InvariantCulture);
    }

    private double Time(int n)
    {
        double finish = Start + horizon;
        double inner = Tidy(Start + (horizon * n / (times - 1)), Math.Max(-Start, finish));
        return n == 0 ? Start
            : n == times - 1 ? finish
            : inner;
    }

    /// <summary>Each node is followed by the midpoint of the step that reaches it.</summary>
    private double[,] NodesAndMidpoints((int From, int Axis)[] steps)
    {
        var positions = new double[2 * nodes, Dimension];
        for (int node = 0; node < nodes; node++)
        {
            for (int axis = 0; axis < Dimension; axis++)
            {
                positions[NodeRow(node), axis] = Coordinate(node, axis);
                positions[MidpointRow(node), axis] = (Coordinate(node, axis) + Coordinate(steps[node].From, axis)) / 2;
            }
        }

        return positions;
    }

    private int StepsFromMiddle(int node) =>
        Enumerable.Range(0, Dimension).Sum(axis => Math.Abs(Index(node, axis) - (points / 2)));

    private int Stride(int axis) => (int)Math.Pow(points, Dimension - 1 - axis);

    private int Index(int node, int axis) => node / Stride(axis) % points;

    private double Coordinate(int node, int axis) =>
        Tidy(
            double.Lerp(box[axis].Low, box[axis].High, Index(node, axis) / (points - 1.0)),
            Math.Max(-box[axis].Low, box[axis].High)
        );

    /// <summary>The neighbour from which the path reaches a node. For the middle node it is itself.</summary>
    private (int From, int Axis) StepTo(int node)
    {
        int axis = Enumerable.Range(0, Dimension).LastOrDefault(axis => Index(node, axis) != points / 2);
        return (node - (Math.Sign(Index(node, axis) - (points / 2)) * Stride(axis)), axis);
    }
}
