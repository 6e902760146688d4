using MathNet.Numerics;
using MathNet.Numerics.Distributions;
using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.References;

namespace MLBridge.Paper;

/// <summary>Figures 3 and 5, which have inertia, with m = τ = 1.</summary>
internal static class UnderdampedFigures
{
    /// <summary>
    /// Figure 3: the joint density from one well to two at β = 25 and T = 5, by Girsanov's formula under a protocol
    /// that is trained here. Its marginals stand beside those of forward paths.
    /// </summary>
    public static FigureTable Density(bool quick, int seed, BridgeTrainer train)
    {
        string[] marginals = ["q_marginal", "q_forward", "p_marginal", "p_forward"];
        var figure = new FigureTable(["t", "q", "p", "girsanov", "girsanov_error", .. marginals]);
        BridgeProblem problem = Settings.OneWellToTwo(new Underdamped(beta: 25, mass: 1, tau: 1), horizon: 5);
        IBridge bridge = train(problem, quick ? new TrainingOptions { Refinements = 0 } : null);
        var q = new UniformGrid(-1.8, 2.2, quick ? 35 : 51);
        var p = new UniformGrid(-1.3, 0.9, quick ? 21 : 51);
        var options = new EstimatorOptions { Paths = quick ? 64 : 10_000, Step = 0.025 };
        double[,] states = Settings.States(q.Positions(), p.Positions());
        double[] times = Settings.Panels(problem.Horizon);
        double[][,] forward = bridge.Trajectories(quick ? 50_000 : 400_000, times, seed);
        double worstInPosition = 0;
        double worstInMomentum = 0;
        foreach ((double time, double[,] cloud) in times.Zip(forward))
        {
            IReadOnlyList<Estimate> found = bridge.Densities(Settings.Always(time, states), states, options);
            double[][] joint = [.. found.Values().Chunk(p.Count)];
            double[] qMarginal = Array.ConvertAll(joint, row => p.Spacing * row.Sum());
            double[] pMarginal = [.. Enumerable.Range(0, p.Count).Select(j => q.Spacing * joint.Sum(row => row[j]))];
            double[] qForward = AtNodes(cloud.Column(0), q);
            double[] pForward = AtNodes(cloud.Column(1), p);
            figure.Add(
                time,
                states.Column(0),
                states.Column(1),
                found.Values(),
                found.Errors(),
                found.Select((_, k) => qMarginal[k / p.Count]),
                found.Select((_, k) => qForward[k / p.Count]),
                found.Select((_, k) => pMarginal[k % p.Count]),
                found.Select((_, k) => pForward[k % p.Count])
            );
            worstInPosition = Math.Max(worstInPosition, q.Spacing * Distance.Manhattan(qMarginal, qForward));
            worstInMomentum = Math.Max(worstInMomentum, p.Spacing * Distance.Manhattan(pMarginal, pForward));
        }

        figure.Measures["largest_q_marginal_l1"] = worstInPosition;
        figure.Measures["largest_p_marginal_l1"] = worstInMomentum;
        return figure;
    }

    /// <summary>
    /// Figure 5: at t = 0, the exact force of a Gaussian expansion against the stationarity condition
    /// ∇U = (2m/(βτ)) E[∇_p V | q], with ∇_p V by the degenerate Bismut–Elworthy–Li formula.
    /// </summary>
    public static FigureTable Stationarity(bool quick, ComputeOptions compute)
    {
        const int Momentum = 1;
        var figure = new FigureTable("t", "q", "bel", "bel_error", "reference");
        var dynamics = new Underdamped(1, 1, 1);
        var exact = new UnderdampedGaussianBridge(dynamics, 1, (0, 1), (0, 1.7));
        double[] positions = Settings.Spaced(-5, 5, 25);
        double[] momenta = Settings.Spaced(-5, 5, 20);
        double[] maxwell = Array.ConvertAll(momenta, p => Normal.PDF(0, 1, p));
        double[] weights = Array.ConvertAll(maxwell, weight => weight / maxwell.Sum() / (2 * dynamics.CostRate));
        double Mean(Estimate[] row) => row.Values().Zip(weights, (slope, weight) => weight * slope).Sum();
        double Error(Estimate[] row) =>
            Math.Sqrt(row.Errors().Zip(weights, (error, weight) => Math.Pow(weight * error, 2)).Sum());

        double[,] states = Settings.States(positions, momenta);
        var options = new EstimatorOptions { Paths = quick ? 1000 : 10_000, Step = 0.01 };
        ValueEstimate[] values = UnderExactForce(exact, dynamics, compute)
            .At(Settings.Always(0, states), states, options);
        Estimate[][] slopes = [.. values.Select(value => value.Gradient[Momentum]).Chunk(momenta.Length)];
        IEnumerable<double> reference = positions.Select(exact.At(0).PotentialGradient);
        figure.Add(0, positions, slopes.Select(Mean), slopes.Select(Error), reference);
        figure.Measures["relative_error"] = figure.RelativeError("bel", "reference");
        return figure;
    }

    private static ValueEstimation UnderExactForce(
        UnderdampedGaussianBridge exact,
        Underdamped dynamics,
        ComputeOptions compute
    )
    {
        Units units = Settings.Unscaled(dynamics, 1);
        (double qq, double qp, double pp) = exact.At(1).ValueCurvature;
        Expr Force(Expr time, Expr position) =>
            Expr.PerStep(time.Numbers!.Values.Select(t => exact.At(t).Stiffness)) * position;
        Expr Multiplier(Expr x) => (qq / 2 * x[0] * x[0]) + (qp * x[0] * x[1]) + (pp / 2 * x[1] * x[1]);
        Costs objective = units.CostsWith(Multiplier);
        return new ValueEstimation(new Backend(compute), units, new Drive(Force), objective);
    }

    /// <summary>A histogram's density at a grid's nodes, from bins a third as wide, which blur it little.</summary>
    private static double[] AtNodes(double[] values, UniformGrid grid) =>
        [.. Histogram.Density(values, grid with { Count = (3 * grid.Count) - 2 }).Where((_, i) => i % 3 == 0)];
}
