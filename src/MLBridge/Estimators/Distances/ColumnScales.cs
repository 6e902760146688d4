using System.Runtime.InteropServices;
using MathNet.Numerics.Statistics;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Puts each column of a sample on its own scale, so that a wide column cannot hide a miss in a narrow one.
/// A column of counts, or one that is constant, stands for the cells around its values: diffusion cannot end on a
/// lattice. Both samples are then rounded to the lattice and spread evenly over its cells.
/// </summary>
internal sealed class ColumnScales
{
    /// <summary>These many rows fix a quartile to about 2% of the width, and a scale needs no more.</summary>
    private const int MostRows = 4096;

    /// <summary>The cell of a constant column in standard units: ten times the least spread of a drift.</summary>
    private const double ConstantCell = 0.1;

    /// <summary>How far from a lattice point, in cells, a value that was saved with few digits may lie.</summary>
    private const double Rounding = 1e-3;

    private readonly ColumnScale[] columns;

    /// <param name="wanted">Rows in a random order and in standard units, which set the scales.</param>
    public ColumnScales(Tensor wanted)
    {
        using var scope = NewDisposeScope();
        int rows = (int)Math.Min(wanted.shape[0], MostRows);
        double[] byColumn = wanted.narrow(0, 0, rows).t().ToDoubles();
        columns = [.. byColumn.Chunk(rows).Select(Measure)];
    }

    /// <summary>The spacing of the lattice that some rising values lie on, or 0 if they are continuous.</summary>
    public static double LatticeSpacing(double[] sorted)
    {
        double[] distinct = [.. sorted.Distinct()];
        if (distinct.Length == 1)
        {
            return ConstantCell;
        }

        if (distinct.Length > sorted.Length / 2)
        {
            return 0;
        }

        double spacing = distinct.Zip(distinct.Skip(1), (lower, upper) => upper - lower).Min();
        IEnumerable<double> cells = distinct.Select(value => (value - distinct[0]) / spacing);
        return cells.All(cell => Math.Abs(cell - Math.Round(cell)) < Rounding) ? spacing : 0;
    }

    /// <summary>The rows in float64, each column in interquartile ranges from the wanted rows' median.</summary>
    public Tensor Apply(Tensor rows, ulong seed)
    {
        Tensor scaled = empty(rows.shape, float64).copy_(rows);
        Span<double> values = MemoryMarshal.Cast<byte, double>(scaled.bytes);
        for (int first = 0; first < values.Length; first += columns.Length)
        {
            for (int i = first; i < first + columns.Length; i++)
            {
                values[i] = columns[i - first].Apply(values[i], seed, i);
            }
        }

        return scaled;
    }

    /// <summary>
    /// The rows, spread over their cells in the columns that lie on a lattice, so that they have a density. A
    /// constant column fills only the middle of its cell, so that a Gaussian of its spread stays within it. A pixel
    /// that is lit in one row alone looks like a count of 0 or 1, so no column is spread wider than it varies itself.
    /// </summary>
    public Tensor Spread(Tensor rows, ulong seed)
    {
        const double ShareOfConstantCell = 0.3;
        const double Narrowest = ShareOfConstantCell * ConstantCell;
        static double Cell(ColumnScale column) =>
            Math.Min(column.Spacing, Math.Max(Narrowest, Math.Sqrt(12) * column.Deviation));
        if (Array.TrueForAll(columns, column => column.Spacing == 0))
        {
            return rows;
        }

        using var generator = new Generator(seed);
        Tensor offsets =
            (rand(rows.shape, float64, generator: generator) - 0.5) * Array.ConvertAll(columns, Cell).ToTensor();
        return rows + offsets.to(rows.dtype, rows.device);
    }

    private static ColumnScale Measure(double[] values)
    {
        Array.Sort(values);
        double spacing = LatticeSpacing(values);
        double quartiles = values[3 * values.Length / 4] - values[values.Length / 4];
        double width = Math.Max(quartiles, spacing);
        return new ColumnScale(
            values[values.Length / 2],
            width > 0 ? width : values[^1] - values[0],
            spacing,
            values.PopulationStandardDeviation()
        );
    }

    /// <summary>The median is one of the values, and so a point of the lattice if there is one.</summary>
    private readonly record struct ColumnScale(double Median, double Width, double Spacing, double Deviation)
    {
        /// <summary>The seed and the value's place key where it lies within its cell.</summary>
        public double Apply(double value, ulong seed, int place)
        {
            double offset = value - Median;
            if (Spacing > 0)
            {
                double withinCell = Seeds.Uniform(seed, place) - 0.5;
                offset = Spacing * (Math.Round(offset / Spacing) + withinCell);
            }

            return offset / Width;
        }
    }
}
