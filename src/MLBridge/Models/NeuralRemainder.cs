using MLBridge.Formulas;
using static TorchSharp.torch;

namespace MLBridge.Models;

/// <summary>
/// The part of the multiplier that neither the final energy nor the Gaussian bridge gives, as a network. A linear layer
/// beside it takes the size of the position and the non-Gaussian parts of both ends' energies, which are bounded softly.
/// </summary>
internal sealed class NeuralRemainder : nn.Module<Tensor, Tensor>
{
    private readonly Func<Expr, Expr> function;

    public NeuralRemainder(EndShape initial, EndShape final, GaussianFrame ahead, GaussianFrame behind, IReadOnlyList<int> hidden, Tensor like, ulong seed)
        : base(nameof(NeuralRemainder))
    {
        int d = final.Dimension;
        Expr Excess(EndShape end, GaussianFrame frame, Expr at)
        {
            // Measured from its value at the mean, which leaves the normalising constant out.
            Expr excess = Expr.FiniteOr(end.Energy!(at) - frame.EndEnergy(at) - Expr.FiniteOr(end.Energy(Expr.Vector(end.Mean)), 0), 0);
            double bound = 20.0 * (d + 4);
            return bound * Expr.Tanh(excess / bound);
        }

        var network = new Perceptron([d, .. hidden, 1], like, seed);
        var shortcut = new Perceptron([d + (initial.Energy is null ? 2 : 3), 1], like, seed);
        register_module("network", network);
        register_module("shortcut", shortcut);
        double size = Math.Max(1, 0.25 / ahead.Variance);
        function = position =>
        {
            Expr score = ahead.Score(Clock.AtTime(1), position);
            Expr[] origin = initial.Energy is null ? [] : [Excess(initial, behind, behind.Destination(Clock.AtTime(0), position))];
            return (size * network.Apply(score)) + shortcut.Apply(Expr.Join([score, score.SquaredNorm() / 2, Excess(final, ahead, position), .. origin]));
        };
    }

    public Expr Apply(Expr position) => function(position);

    public override Tensor forward(Tensor input) => TensorEvaluator.Apply(args => Apply(args[0]), input);
}
