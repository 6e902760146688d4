using static TorchSharp.torch;

namespace MLBridge.Compute.Tensors;

/// <summary>
/// Noise that is made where it is used, by hashing the seed, the path and the number of the draw. TorchSharp has no
/// generators on a GPU but the one that the whole process shares. Normals are by Box–Muller, and reach 6.66 standard
/// deviations.
/// </summary>
internal sealed class DeviceNoise(
    ScalarType type,
    Device device,
    ulong seed,
    long firstPath,
    int paths,
    bool antithetic
) : ITensorNoise
{
    /// <summary>
    /// The hash takes some 50 operations, so draws are made ahead: for each path twice as many as the last time, until
    /// all paths together have this many.
    /// </summary>
    private const int MostAhead = 1 << 21;

    /// <summary>The bits of a radius, and those that a float32 holds of a uniform number or an angle.</summary>
    private const int RadiusBits = 31;
    private const int UniformBits = 23;

    private readonly Stock normals = new();
    private readonly Stock uniforms = new();

    public Tensor Next(Draw draw)
    {
        int width = draw.Node.Width;
        Stock stock = draw.Normal ? normals : uniforms;
        if (stock.Used + width > stock.First + stock.Count)
        {
            using var scope = NewDisposeScope();
            stock.Count = Math.Max(width, Math.Min(2 * stock.Count, MostAhead / paths));
            stock.First = stock.Used;
            stock.Values?.Dispose();
            stock.Values = Make(stock.First, stock.Count, draw.Normal).DetachFromDisposeScope();
        }

        stock.Used += width;
        return stock.Values!.narrow(1, stock.Used - width - stock.First, width);
    }

    public void Dispose()
    {
        normals.Values?.Dispose();
        uniforms.Values?.Dispose();
    }

    /// <summary>Some draws of each path, as [paths, count].</summary>
    private Tensor Make(long first, int count, bool isNormal)
    {
        Tensor numbers = arange(firstPath, firstPath + paths, ScalarType.Int64, device).unsqueeze(1);
        Tensor isMirror = antithetic ? numbers.remainder(2) : zeros_like(numbers);
        Tensor streams = TensorSeeds.Derive(TensorSeeds.Of(seed, device), numbers - isMirror);
        Tensor draws = arange(first, first + count, ScalarType.Int64, device);
        Tensor bits = TensorSeeds.Derive(streams, isNormal ? draws : draws.bitwise_not());
        Tensor Share(Tensor from, int places) => (TensorSeeds.TopBits(from, places).to(type) + 0.5) / (1L << places);
        if (!isNormal)
        {
            return Share(bits, UniformBits);
        }

        Tensor radii = (-2 * Share(bits, RadiusBits).log()).sqrt();
        Tensor angles = Math.Tau * Share(bits * (1L << RadiusBits), UniformBits);
        return radii * angles.cos() * (1 - (2 * isMirror)).to(type);
    }

    /// <summary>
    /// The draws from number <c>First</c> on that have been made, and how many of all have been used.
    /// </summary>
    private sealed class Stock
    {
        public Tensor? Values { get; set; }

        public long First { get; set; }

        public int Count { get; set; }

        public long Used { get; set; }
    }
}
