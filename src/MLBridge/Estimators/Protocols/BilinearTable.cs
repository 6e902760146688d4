using MLBridge.Compute;

namespace MLBridge.Estimators;

/// <summary>
/// A function of time and one position that is linear in each between the nodes of a grid, and beyond them.
/// </summary>
internal sealed class BilinearTable
{
    /// <summary>Cells are numbered in float32.</summary>
    public const int MostValues = 1 << 23;

    private const int Corners = 4;

    private readonly StepTable rows;
    private readonly StepTable columns;
    private readonly StepTable cells;

    /// <param name="times">Two or more, rising.</param>
    /// <param name="positions">Two or more, rising.</param>
    /// <param name="value">The value at a time and a position, both given by their numbers.</param>
    public BilinearTable(double[] times, double[] positions, Func<int, int, double> value)
    {
        int cellsInRow = positions.Length - 1;
        int count = (times.Length - 1) * cellsInRow;
        rows = Axis(times, cellsInRow);
        columns = Axis(positions, 1);
        var corners = new double[Corners * count];
        for (int cell = 0; cell < count; cell++)
        {
            (int row, int column) = Math.DivRem(cell, cellsInRow);
            for (int corner = 0; corner < Corners; corner++)
            {
                corners[(Corners * cell) + corner] = value(row + (corner / 2), column + (corner % 2));
            }
        }

        cells = new StepTable([.. Enumerable.Range(0, count + 1).Select(cell => cell - 0.5)], corners);
    }

    public Expr At(Expr time, Expr position)
    {
        (Expr rowCell, Expr later) = Locate(time, rows);
        (Expr columnCell, Expr across) = Locate(position, columns);
        Expr corners = (rowCell + columnCell).LookUp(cells);
        Expr left = Between(corners[0], corners[2], later);
        Expr right = Between(corners[1], corners[3], later);
        return Between(left, right, across);
    }

    /// <summary>For each interval: what it adds to a cell's number, its start, and one over its length.</summary>
    private static StepTable Axis(double[] nodes, int stride)
    {
        double[] Entry(int i) => [i * stride, nodes[i], 1 / (nodes[i + 1] - nodes[i])];
        return new StepTable(nodes, [.. Enumerable.Range(0, nodes.Length - 1).SelectMany(Entry)]);
    }

    /// <summary>What a coordinate adds to its cell's number, and the share of the cell that lies before it.</summary>
    private static (Expr Cell, Expr Share) Locate(Expr coordinate, StepTable axis)
    {
        Expr entry = coordinate.LookUp(axis);
        return (entry[0], (coordinate - entry[1]) * entry[2]);
    }

    private static Expr Between(Expr from, Expr to, Expr share) => from + (share * (to - from));
}
