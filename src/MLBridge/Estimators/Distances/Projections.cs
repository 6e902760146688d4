using MLBridge.Compute;
using MLBridge.Platform;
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
        Tensor Views(Tensor rows) => cat([rows, rows.matmul(oblique), rows.square().sum(dim: 1, keepdim: true)], 1);
        return OfColumns(backend, Views(reached), Views(wanted));
    }

    /// <summary>Along the columns of a matrix of directions.</summary>
    public static Projection[] Along(Backend backend, Tensor reached, Tensor wanted, Tensor directions)
    {
        using var scope = NewDisposeScope();
        return OfColumns(backend, reached.matmul(directions), wanted.matmul(directions));
    }

    /// <summary>Each column on its own.</summary>
    public static Projection[] OfColumns(Backend backend, Tensor reached, Tensor wanted)
    {
        static IEnumerable<double[]> Columns(Tensor rows) => rows.t().ToDoubles().Chunk((int)rows.shape[0]);
        Projection[] projections = [.. Columns(reached).Zip(Columns(wanted), (a, b) => new Projection(a, b))];
        backend.InParallel(projections.Length, i =>
        {
            Array.Sort(projections[i].Reached);
            Array.Sort(projections[i].Wanted);
        });
        return projections;
    }
}
