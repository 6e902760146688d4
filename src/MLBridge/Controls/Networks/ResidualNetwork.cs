using MLBridge.Compute;

namespace MLBridge.Controls;

/// <summary>
/// A stream as wide as the first block, to which each block adds two layers' work. Every block sees the time anew. The
/// network starts at 0.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so it must stay as it is.</remarks>
internal sealed class ResidualNetwork : Network
{
    /// <summary>A block first adds this much to a stream of size 1.</summary>
    private const double BlockGain = 0.5;

    private readonly Architecture architecture;
    private readonly Layer enter;
    private readonly List<(Layer First, Layer Second)> blocks = [];
    private readonly Layer leave;

    public ResidualNetwork(Architecture architecture, NetworkSize size, FirstWeights weights)
        : base(nameof(ResidualNetwork))
    {
        this.architecture = architecture;
        int stream = size.Hidden[0];
        int seen = stream + (2 * architecture.TimeFrequencies);
        enter = weights.AddLayer(this, "enter", gain: 1, size.Inputs, stream);
        foreach ((int number, int width) in size.Hidden.Index())
        {
            Layer first = weights.AddLayer(this, $"block{number}_first", gain: 1, seen, width);
            blocks.Add((first, weights.AddLayer(this, $"block{number}_second", BlockGain, width, stream)));
        }

        leave = weights.AddLayer(this, "leave", gain: 0, stream, size.Outputs);
    }

    public override Expr Apply(Expr time, Expr input)
    {
        Expr stream = input.Through(enter);
        foreach ((Layer first, Layer second) in blocks)
        {
            Expr seen = Expr.Join([Normalised(stream), .. architecture.Waves(time)]);
            stream += architecture.Activate(seen.Through(first)).Through(second);
        }

        return stream.Through(leave);
    }
}
