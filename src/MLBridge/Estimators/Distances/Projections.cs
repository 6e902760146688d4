using System.Runtime.InteropServices;
using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>The sorted values of two samples along one direction.</summary>
internal sealed record Projection(double[] Reached, double[] Wanted);

/// <summary>Reduces two samples in many dimensions to pairs of samples on a line.</summary>
internal static class Projections
{
    /// <summary>Enough that in the plane some direction lies within a few degrees of any other.</summary>
    private const int ObliqueDirections = 16;

    /// <summary>
    /// Along each axis, in order; then along fixed oblique directions, and by distance from the origin.
    /// </summary>
    public static Projection[] Standard(Backend backend, Tensor reached, Tensor wanted)
    {
        using var scope = NewDisposeScope();
        long width = wanted.shape[1];
        if (width == 1)
        {
            return OfColumns(backend, reached, wanted);
        }

        using var generator = new Generator(0);
        Tensor oblique = randn([width, ObliqueDirections], float64, generator: generator);
        Tensor Further(Tensor rows) => cat([rows.matmul(oblique), rows.norm(1, keepdim: true)], 1);
        return [.. OfColumns(backend, reached, wanted), .. OfColumns(backend, Further(reached), Further(wanted))];
    }

    /// <summary>Along the columns of a matrix of directions.</summary>
    public static Projection[] Along(Backend backend, Tensor reached, Tensor wanted, Tensor directions)
    {
        using var scope = NewDisposeScope();
        return OfColumns(backend, reached.matmul(directions), wanted.matmul(directions));
    }

    /// <summary>Each column on its own, rounded to float32.</summary>
    public static Projection[] OfColumns(Backend backend, Tensor reached, Tensor wanted)
    {
        using var scope = NewDisposeScope();
        static Tensor ByColumn(Tensor rows) => empty([rows.shape[1], rows.shape[0]], float32).copy_(rows.t());
        Tensor reachedValues = ByColumn(reached);
        Tensor wantedValues = ByColumn(wanted);
        static double[] SortedColumn(Tensor byColumn, int column)
        {
            int rows = (int)byColumn.shape[1];
            return RadixSort.Rising(MemoryMarshal.Cast<byte, float>(byColumn.bytes).Slice(column * rows, rows));
        }

        var projections = new Projection[wanted.shape[1]];
        backend.InParallel(projections.Length, i =>
            projections[i] = new Projection(SortedColumn(reachedValues, i), SortedColumn(wantedValues, i))
        );
        return projections;
    }
}
