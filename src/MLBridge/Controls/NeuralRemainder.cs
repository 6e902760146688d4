using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>
/// The part of the multiplier that neither the final energy nor the Gaussian bridge gives, as a network. A linear layer
/// beside it takes the size of the position and the non-Gaussian parts of both ends' energies, bounded softly.
/// </summary>
internal sealed class NeuralRemainder : nn.Module<Tensor, Tensor>
{
    /// <summary>
    /// An energy is bounded at this many kT for each dimension, and four more: far above where paths end.
    /// </summary>
    private const double EnergyPerDimension = 20;
    private const int SpareDimensions = 4;

    /// <summary>
    /// With little noise the remainder is a transport cost over σ², of about this size in standard units.
    /// </summary>
    private const double TransportCost = 0.25;

    private readonly ControlContext context;
    private readonly Perceptron network;
    private readonly Perceptron shortcut;

    public NeuralRemainder(ControlContext context, IReadOnlyList<int> hidden)
        : base(nameof(NeuralRemainder))
    {
        this.context = context;
        int dimension = context.To.Dimension;
        int energies = context.From.Energy is null ? 1 : 2;
        network = new Perceptron([dimension, .. hidden, 1], context.Like, context.Seed);
        shortcut = new Perceptron([dimension + 1 + energies, 1], context.Like, context.Seed);
        register_module("network", network);
        register_module("shortcut", shortcut);
    }

    public Expr Apply(Expr position)
    {
        Expr score = context.Ahead.Score(Clock.AtTime(1), position);
        List<Expr> known = [score, score.SquaredNorm() / 2, Excess(context.To, context.Ahead, position)];
        if (context.From.Energy is not null)
        {
            Expr origin = context.Behind.Destination(Clock.AtTime(0), position);
            known.Add(Excess(context.From, context.Behind, origin));
        }

        double size = Math.Max(1, TransportCost / context.Units.Variance);
        return (size * network.Apply(score)) + shortcut.Apply(Expr.Join(known));
    }

    public override Tensor forward(Tensor input) => TensorEvaluator.Apply(args => Apply(args[0]), input);

    /// <summary>An energy less its Gaussian, measured from its value at the mean to leave its constant out.</summary>
    private static Expr Excess(EndShape end, GaussianFrame frame, Expr position)
    {
        Expr atMean = Expr.FiniteOr(end.Energy!(Expr.Vector(end.Mean)), 0);
        Expr excess = Expr.FiniteOr(end.Energy(position) - frame.EndEnergy(position) - atMean, 0);
        double bound = EnergyPerDimension * (end.Dimension + SpareDimensions);
        return bound * Expr.Tanh(excess / bound);
    }
}
