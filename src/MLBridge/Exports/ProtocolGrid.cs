namespace MLBridge.Exports;

/// <summary>A protocol tabulated on an even grid of times and positions, for driving an experiment. The last coordinate varies fastest.</summary>
internal sealed class ProtocolGrid
{
    public const int MostRows = 10_000_000;

    private readonly double horizon;
    private readonly int times;
    private readonly int points;
    private readonly (double Low, double High)[] box;
    private readonly int nodes;

    /// <param name="horizon">The last time; the first is 0.</param>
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
                $"{times} times and {points} points in {box.Length} dimensions make over {MostRows} rows. Ask for fewer, export ONNX, or predict at points of your own."
            );
        }

        (this.horizon, this.times, this.box, this.points, nodes) = (
            horizon,
            times,
            box,
            points,
            (int)Math.Pow(points, box.Length)
        );
    }

    public string[] Columns => ["t", .. Numbered("q"), .. Numbered("grad_u"), "u"];

    private int Dimension => box.Length;

    /// <summary>
    /// The rows. U is 0 at the middle node, and follows from ∇U by Simpson's rule on each step of a path from there, along
    /// the first coordinate, then the second, and so on. Its error is O(spacing⁴).
    /// </summary>
    /// <param name="gradient">∇U at one time, for rows of positions.</param>
    public double[,] Tabulate(Func<double, double[,], double[,]> gradient)
    {
        // Each node is followed by the midpoint of the step that reaches it.
        var positions = new double[2 * nodes, Dimension];
        (int From, int Axis)[] steps = [.. Enumerable.Range(0, nodes).Select(StepTo)];
        for (int node = 0; node < nodes; node++)
        {
            for (int axis = 0; axis < Dimension; axis++)
            {
                positions[2 * node, axis] = Coordinate(node, axis);
                positions[(2 * node) + 1, axis] = (Coordinate(node, axis) + Coordinate(steps[node].From, axis)) / 2;
            }
        }

        int[] outward =
        [
            .. Enumerable
                .Range(0, nodes)
                .OrderBy(node =>
                    Enumerable.Range(0, Dimension).Sum(axis => Math.Abs(Index(node, axis) - (points / 2)))
                ),
        ];
        var rows = new double[times * nodes, (2 * Dimension) + 2];
        for (int n = 0, last = rows.GetLength(1) - 1; n < times; n++)
        {
            double time = n == times - 1 ? horizon : Tidy(horizon * n / (times - 1), horizon);
            double[,] slopes = gradient(time, positions);
            foreach (int node in outward)
            {
                (int row, (int from, int along)) = ((n * nodes) + node, steps[node]);
                rows[row, 0] = time;
                for (int axis = 0; axis < Dimension; axis++)
                {
                    (rows[row, 1 + axis], rows[row, 1 + Dimension + axis]) = (
                        positions[2 * node, axis],
                        slopes[2 * node, axis]
                    );
                }

                double mean =
                    (slopes[2 * from, along] + (4 * slopes[(2 * node) + 1, along]) + slopes[2 * node, along]) / 6;
                rows[row, last] =
                    rows[(n * nodes) + from, last] + (mean * (positions[2 * node, along] - positions[2 * from, along]));
            }
        }

        return rows;
    }

    /// <summary>Rounds to 13 digits of a scale, so that a grid reads 0.3 and not 0.30000000000000004.</summary>
    private static double Tidy(double value, double scale)
    {
        int exponent = (int)Math.Floor(Math.Log10(scale)) - 12;
        return double.Parse(
            FormattableString.Invariant($"{(long)Math.Round(value / Math.Pow(10, exponent))}e{exponent}"),
            System.Globalization.CultureInfo.InvariantCulture
        );
    }

    private IEnumerable<string> Numbered(string name) =>
        Dimension == 1 ? [name] : Enumerable.Range(1, Dimension).Select(number => $"{name}{number}");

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
