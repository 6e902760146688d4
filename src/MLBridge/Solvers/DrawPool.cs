using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Draws from an end that all iterations share, as drawing is dear. They are made when first needed.</summary>
/// <param name="end">The end.</param>
/// <param name="backend">Its seed keys them.</param>
/// <param name="key">Tells this pool from others.</param>
/// <param name="size">The rows, whose noise by default is below half of the usual tolerance.</param>
internal sealed class DrawPool(Marginal end, Backend backend, string key, int size = 1 << 17)
{
    /// <summary>All rows, in a random order.</summary>
    public Tensor Rows => field ??= end.Draw(size, backend.Seed(key)).DetachFromDisposeScope();

    /// <summary>A run of the rows.</summary>
    public Tensor Draw(int count, ulong seed)
    {
        Tensor places = arange(count, device: backend.Device) + Seeds.Index(seed, -1, size);
        return Rows.index_select(0, places.remainder(size));
    }
}
