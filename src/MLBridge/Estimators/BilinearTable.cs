using MLBridge.Compute;

namespace MLBridge.Estimators;

/// <summary>A function of time and one position that is linear in each between the nodes of a grid, and beyond them.</summary>
internal sealed class BilinearTable
{
    /// <summary>Cells are numbered in float32.</summary>
    public const int MostValues = 1 << 23;

    private readonly StepTable rows,
        columns,
        cells;

    /// <param name="times">Two or more, rising.</param>
    /// <param name="positions">Two or more, rising.</param>
    /// <param name="value">The value at a time and a position, both given by their numbers.</param>
    public BilinearTable(double[] times, double[] positions, Func<int, int, double> value)
    {
        static StepTable Axis(double[] nodes, int stride) =>
            new(
                nodes,
                [
                    .. Enumerable
                        .Range(0, nodes.Length - 1)
                        .SelectMany(i => new[] { i * stride, nodes[i], 1 / (nodes[i + 1] - nodes[i]) }),
                ]
            );
        int across = positions.Length - 1,
            count = (times.Length - 1) * across;
        (rows, columns) = (Axis(times, across), Axis(positions, 1));
        var corners = new double[4 * count];
        for (int cell = 0; cell < count; cell++)
        {
            for (int corner = 0; corner < 4; corner++)
            {
                corners[(4 * cell) + corner] = value((cell / across) + (corner / 2), (cell % across) + (corner % 2));
            }
        }

        cells = new StepTable([.. Enumerable.Range(0, count + 1).Select(cell => cell - 0.5)], corners);
    }

    public Expr At(Expr time, Expr position)
    {
        Expr row = time.LookUp(rows),
            column = position.LookUp(columns),
            corners = (row[0] + column[0]).LookUp(cells);
        Expr later = (time - row[1]) * row[2],
            across = (position - column[1]) * column[2];
        static Expr Between(Expr a, Expr b, Expr share) => a + (share * (b - a));
        return Between(Between(corners[0], corners[2], later), Between(corners[1], corners[3], later), across);
    }
}
