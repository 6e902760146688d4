using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Finds the directions in which a problem is least harmonic: the main axes of Σ (H − H̄)², over the Hessians H of its
/// functions at draws from the ends. They are the sites of a lattice with linear couplings, and the reaction coordinate
/// of a barrier in a harmonic bath. Lengths count in each coordinate's noise, in which the motion has no preferred
/// axes.
/// </summary>
internal static class RidgeDesign
{
    /// <summary>The rest is left to the perceptron. Three lines cost about as much as one of its layers.</summary>
    private const int MostRidges = 12;

    /// <summary>A line that bends less than this share of the most bent one is harmonic, but for rounding.</summary>
    private const double LeastBendShare = 1e-8;

    /// <summary>The entries of all Hessians of one function, and the draws that these allow.</summary>
    private const int HessianEntries = 1 << 20;
    private const int FewestProbes = 4;
    private const int MostProbes = 256;

    /// <summary>The difference that gives a Hessian, in units of the noise. It is wide enough to see a kink.</summary>
    private const double Difference = 0.02;

    /// <summary>The steps span these draws of each end.</summary>
    private const int SpanDraws = 4096;

    /// <summary>Paths stray this many free spreads beyond those draws.</summary>
    private const double Margin = 1.5;

    /// <summary>Two axes whose mixed curvature varies by under a tenth of their own are as good as uncoupled.</summary>
    private const double LeastCoupling = 0.01;

    /// <summary>The angles of the lines between two axes, over π.</summary>
    private static readonly double[] HalfTurns = [1 / 4.0, 3 / 4.0, 1 / 8.0, 5 / 8.0, 3 / 8.0, 7 / 8.0];

    /// <param name="standard">The problem.</param>
    /// <param name="functions">Its energies and costs, as functions of the position.</param>
    public static RidgeLine[] Find(StandardProblem standard, IEnumerable<Func<Expr, Expr>> functions)
    {
        using var scope = NewDisposeScope();
        int dimension = standard.Units.Dimension;
        Tensor Draws(int count) =>
            cat([standard.Initial.Draw(count, seed: 1), standard.Final.Draw(count, seed: 2)]).to(float64, CPU);

        // A periodic coordinate has its harmonics instead.
        double Noise(int axis) => standard.Units.Torus?[axis] is null ? Math.Sqrt(standard.Units.VarianceOf(axis)) : 0;
        Tensor noises = Enumerable.Range(0, dimension).Select(Noise).ToArray().ToTensor();
        Tensor probes = Draws(Math.Clamp(HessianEntries / (dimension * dimension), FewestProbes, MostProbes) / 2);
        Tensor none = zeros([1, dimension, dimension], float64);
        Tensor changes = cat([none, .. functions.Select(function => HessianChanges(function, probes, noises))]);
        Tensor draws = Draws(SpanDraws);
        RidgeLine? Along(Tensor line)
        {
            Tensor direction = (line / noises).nan_to_num(0, 0, 0);
            Tensor places = draws.matmul(direction);
            (double low, double high) = (places.min().ToNumber(), places.max().ToNumber());
            double half = (high - low) / 2;
            return half > 0
                ? new RidgeLine((direction / half).ToDoubles(), -(low + half) / half, Reach: 1 + (Margin / half))
                : null;
        }

        return [.. Lines(changes).Take(MostRidges).Select(Along).OfType<RidgeLine>()];
    }

    /// <summary>The main axes, and then lines between each two that are coupled, ever more closely spaced.</summary>
    private static IEnumerable<Tensor> Lines(Tensor changes)
    {
        Tensor rows = changes.flatten(0, 1);
        (Tensor sizes, Tensor axes) = linalg.eigh(rows.t().matmul(rows));
        double least = LeastBendShare * (1 + sizes.max().ToNumber());
        long count = Math.Min(MostRidges, (sizes > least).sum().item<long>());
        Tensor main = axes.flip(1).narrow(1, 0, count);
        double[,] couplings = main.t().matmul(changes).matmul(main).square().sum(dim: 0).ToRows();
        (int First, int Second)[] coupled =
        [
            .. from first in Enumerable.Range(0, (int)count)
            from second in Enumerable.Range(0, first)
            let strength = couplings[first, second]
            where strength > LeastCoupling * Math.Sqrt(couplings[first, first] * couplings[second, second])
            orderby strength descending
            select (first, second),
        ];
        Tensor[] lines = main.unbind(1);
        IEnumerable<Tensor> between =
            from turn in HalfTurns
            from pair in coupled
            select (Math.Cos(Math.PI * turn) * lines[pair.First]) + (Math.Sin(Math.PI * turn) * lines[pair.Second]);
        return lines.Concat(between);
    }

    /// <summary>H − H̄ at the probes where H is finite, over the root of their number.</summary>
    private static Tensor HessianChanges(Func<Expr, Expr> function, Tensor probes, Tensor noises)
    {
        long dimension = probes.shape[1];
        Tensor Slopes(double shift) =>
            TensorEvaluator
                .Apply(
                    args => Calculus.Gradient(function, args[0]).Spread((int)dimension),
                    (probes.unsqueeze(1) + (shift * noises.diag())).flatten(0, 1)
                )
                .reshape(-1, dimension, dimension);
        Tensor hessians = (Slopes(Difference) - Slopes(-Difference)) * noises / (2 * Difference);
        hessians = hessians[hessians.isfinite().flatten(1).all(1)];
        hessians = (hessians + hessians.transpose(1, 2)) / 2;
        return (hessians - hessians.mean([0])) / Math.Sqrt(hessians.shape[0]);
    }
}
