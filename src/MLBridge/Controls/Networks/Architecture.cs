using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The numbers that go into a network and come out of it.</summary>
/// <param name="Inputs">Without the waves of the time.</param>
/// <param name="Hidden">The widths of its layers or blocks, or the channels of its levels.</param>
/// <param name="Outputs">Those that it gives.</param>
internal sealed record NetworkSize(int Inputs, IReadOnlyList<int> Hidden, int Outputs)
{
    /// <summary>
    /// The vectors with a number for each coordinate that the inputs end with. If there are any, the outputs begin with
    /// one. A convolutional network takes them for images.
    /// </summary>
    public int Fields { get; init; }
}

/// <summary>What fixes a control's main network beside its size. A checkpoint stores it with the control.</summary>
/// <param name="Kind">How its layers are joined.</param>
/// <param name="Activation">What lies between them.</param>
/// <param name="TimeFrequencies">The number of frequencies whose sines and cosines of the time it sees.</param>
internal sealed record Architecture(NetworkKind Kind, Activation Activation, int TimeFrequencies)
{
    /// <summary>That of a control which names none.</summary>
    public static Architecture Plain { get; } = new(NetworkKind.Perceptron, Activation.Silu, TimeFrequencies: 0);

    /// <summary>The rows, columns and channels of a position, for a convolutional network.</summary>
    public int[]? Image { get; init; }

    /// <param name="size">Its size.</param>
    /// <param name="like">Any tensor in the wanted precision and on the wanted device.</param>
    /// <param name="seed">Keys the first weights.</param>
    /// <param name="silent">Whether a perceptron starts at 0, as the other kinds always do.</param>
    public Network Build(NetworkSize size, Tensor like, ulong seed, bool silent = true) =>
        Kind switch
        {
            NetworkKind.Residual => new ResidualNetwork(this, size, new FirstWeights(like, seed)),
            NetworkKind.Convolutional => new ConvolutionalNetwork(this, size, new FirstWeights(like, seed)),
            _ => new Perceptron([size.Inputs + (2 * TimeFrequencies), .. size.Hidden, size.Outputs], like, seed, silent)
            {
                Architecture = this,
            },
        };

    public Expr Activate(Expr x) =>
        Activation switch
        {
            Activation.Gelu => x * (0.5 + (0.5 * Expr.Erf(x / Math.Sqrt(2)))),
            Activation.Relu => Expr.Max(x, 0),
            Activation.Tanh => Expr.Tanh(x),
            _ => Expr.Silu(x),
        };

    /// <summary>The embedding of a time: waves of 1, 2, … quarters of a turn over the horizon; or nothing.</summary>
    public Expr[] Waves(Expr time)
    {
        if (TimeFrequencies == 0)
        {
            return [];
        }

        Expr angles = time * Expr.Vector(Enumerable.Range(1, TimeFrequencies).Select(k => k * Math.PI / 2));
        return [Expr.Sin(angles), Expr.Cos(angles)];
    }
}
