using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Sums over many rows that never hold all of them at once.</summary>
internal static class Totals
{
    /// <summary>Adds up a vector over ranges of rows, on all threads and ranks. The float64 result does not depend on their number.</summary>
    /// <param name="backend">Shares the work out.</param>
    /// <param name="rows">The number of rows.</param>
    /// <param name="piece">The rows in one range.</param>
    /// <param name="length">The length of the vector.</param>
    /// <param name="sum">The sum over a range, given its first row and its number of rows.</param>
    public static Tensor Total(this Backend backend, int rows, int piece, long length, Func<int, int, Tensor> sum)
    {
        int pieces = (rows + piece - 1) / piece,
            slots = (int)Math.Min(pieces, Math.Clamp((1 << 22) / length, 2, 64));
        MachineMemory.Require(sizeof(double) * (slots + 1.0) * length);
        Tensor totals = zeros([slots, length], float64);
        backend.Share(slots, slot =>
        {
            using IDisposable plain = no_grad();
            for (int first = slot * piece; first < rows; first += slots * piece)
            {
                using var scope = NewDisposeScope();
                totals[slot].Accumulate(sum(first, Math.Min(piece, rows - first)).flatten().cpu());
            }
        });
        backend.Ranks.Sum(System.Runtime.InteropServices.MemoryMarshal.Cast<byte, double>(totals.bytes));
        using (totals)
        {
            return totals.sum(dim: 0);
        }
    }

    /// <summary>The mean of a compiled function over some rows, each with a weight if any are given.</summary>
    public static Tensor MeanOf(
        this Backend backend,
        Walker function,
        int width,
        Tensor rows,
        Tensor? weights = null
    ) => backend.Total((int)rows.shape[0], 2048, width, (first, count) =>
        {
            Tensor values = function.RunAlone([rows.narrow(0, first, count)], 0)[0];
            return (weights is null ? values : values * weights.narrow(0, first, count)).sum(dim: 0);
        }) / rows.shape[0];

    /// <summary>Standard normal numbers in float64.</summary>
    public static Tensor Normals(ulong seed, params long[] shape)
    {
        using var generator = new Generator(seed);
        return randn(shape, float64, generator: generator);
    }

    /// <summary>A float64 tensor with the given rows.</summary>
    public static Tensor Stack(double[][] rows) =>
        rows.SelectMany(row => row).ToArray().ToTensor(rows.Length, rows[0].Length);
}
