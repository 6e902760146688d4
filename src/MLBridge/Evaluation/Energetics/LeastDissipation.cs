using MathNet.Numerics.Interpolation;
using MLBridge.Problems;
using MLBridge.References;

namespace MLBridge.Evaluation;

/// <summary>The exact overdamped protocols of least entropy production, in the user's units.</summary>
internal static class LeastDissipation
{
    /// <summary>Stands in for no noise at all between Gaussians. The error is of the order of its square.</summary>
    private const double VanishingShare = 1e-5;

    /// <summary>The quantiles reach to this log of the odds, which is 1e-9 of the mass, in these many steps.</summary>
    private const double LargestLogOdds = 20.7;
    private const int Levels = 100_000;
    private const int Bisections = 48;

    private const int Places = 1001;

    /// <summary>
    /// With no regularisation, each quantile moves at a constant speed. Beyond the outer quantiles the density is
    /// given as 0, and the force as theirs.
    /// </summary>
    public static ExactOnLine OnLine(BridgeProblem problem, EndProfile initial, EndProfile final)
    {
        var dynamics = (Overdamped)problem.Dynamics;
        double horizon = problem.Horizon;
        LinearSpline logInitial = LogDensity(initial);
        LinearSpline logFinal = LogDensity(final);
        static double Share(double logOdds) => 1 / (1 + Math.Exp(-logOdds));
        (double Density, double Gradient) At(double time, double position)
        {
            double t = time / horizon;
            double low = -LargestLogOdds;
            double high = LargestLogOdds;
            for (int i = 0; i < Bisections; i++)
            {
                double middle = (low + high) / 2;
                bool isBelow =
                    double.Lerp(initial.Quantile(Share(middle)), final.Quantile(Share(middle)), t) < position;
                (low, high) = isBelow ? (middle, high) : (low, middle);
            }

            double x = initial.Quantile(Share(low));
            double y = final.Quantile(Share(low));
            double first = Math.Exp(-logInitial.Interpolate(x));
            double last = Math.Exp(-logFinal.Interpolate(y));
            double spread = double.Lerp(first, last, t);
            double ofInitial = Math.Pow(first / spread, 2) * logInitial.Differentiate(x);
            double score = double.Lerp(ofInitial, Math.Pow(last / spread, 2) * logFinal.Differentiate(y), t);
            bool isInside = low > -LargestLogOdds && high < LargestLogOdds;
            return (isInside ? 1 / spread : 0, (-score / dynamics.Beta) - ((y - x) / (horizon * dynamics.Mobility)));
        }

        double squaredDistance = Enumerable
            .Range(0, Levels)
            .Select(level => (level + 0.5) / Levels)
            .Average(share => Math.Pow(final.Quantile(share) - initial.Quantile(share), 2));
        double travel = final.Mean - initial.Mean;
        double lowest = Math.Min(initial.Grid.Low, final.Grid.Low - travel);
        double highest = Math.Max(initial.Grid.High, final.Grid.High - travel);
        return new ExactOnLine(
            dynamics.Beta * squaredDistance / (dynamics.Mobility * horizon),
            (time, position) => At(time, position).Density,
            (time, position) => At(time, position).Gradient,
            new UniformGrid(lowest, highest, Places),
            travel / horizon
        );
    }

    /// <inheritdoc cref="OnLine"/>
    public static ExactSolution ByQuantiles(BridgeProblem problem, EndProfile initial, EndProfile final)
    {
        const double Tail = ExactSolution.BulkTail;
        ExactOnLine line = OnLine(problem, initial, final);
        ExactPoint At(double time, double[] state) =>
            new(line.Density(time, state[0]), [line.PotentialGradient(time, state[0])], ValueGradient: []);
        double low = Math.Min(initial.Quantile(Tail), final.Quantile(Tail));
        double high = Math.Max(initial.Quantile(1 - Tail), final.Quantile(1 - Tail));
        return new ExactSolution("map between quantiles", line.Cost, At) { Bulk = [new Interval(low, high)] };
    }

    /// <summary>
    /// From the plain bridge with less noise, solved in both directions. The mean of the two costs holds the entropy
    /// production and the Fisher information in just the objective's proportion, and their difference is the change
    /// in entropy.
    /// </summary>
    public static ExactSolution ByQuietBridges(BridgeProblem problem, double weight, double[] positions)
    {
        double share = Math.Max(VanishingShare, EntropyProductionObjective.NoiseShare(weight));
        BridgeProblem quiet = problem.WithNoiseShare(share);
        var reversed = new BridgeProblem(
            quiet.Dynamics,
            quiet.Horizon,
            quiet.Final,
            quiet.Initial,
            quiet.Dimension,
            quiet.Particles
        );
        var forward = ExactSolution.Of(quiet, positions);
        var backward = ExactSolution.Of(reversed, positions);
        ExactPoint At(double time, double[] state)
        {
            ExactPoint ahead = forward.At(time, state);
            double[] behind = backward.At(problem.Horizon - time, state).PotentialGradient;
            double[] gradient = [.. ahead.PotentialGradient.Zip(behind, (f, b) => ((share * (f - b)) + f + b) / 2)];
            return new ExactPoint(ahead.Density, gradient, ValueGradient: []);
        }

        double scale = new EntropyProductionObjective(weight).Scale;
        double entropyChange = backward.Cost - forward.Cost;
        double least = ((scale * share * (forward.Cost + backward.Cost)) - (weight * entropyChange)) / 2;
        return forward with { Cost = least, At = At };
    }

    private static LinearSpline LogDensity(EndProfile end)
    {
        double[] positions = end.Grid.Positions();
        double[] logs = Array.ConvertAll(end.Grid.LogMasses(end.LogDensity), log => log - Math.Log(end.Grid.Spacing));
        return LinearSpline.InterpolateSorted(positions, logs);
    }
}
