using MathNet.Numerics.LinearAlgebra;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.References;
using MLBridge.Sampling;

namespace MLBridge.Evaluation;

/// <summary>The solution of a problem by whichever exact solver applies, in the user's units.</summary>
/// <param name="Method">The solver, in a few words.</param>
/// <param name="Cost">The divergence from the free diffusion.</param>
/// <param name="At">At a time and a state: the density, ∇U, and ∇V by each component of the state.</param>
/// <param name="Bulk">For each component of the state, where the density has its mass at any time; null above one dimension.</param>
internal sealed record ExactSolution(
    string Method,
    double Cost,
    Func<double, double[], double[]> At,
    (double Low, double High)[]? Bulk
)
{
    /// <param name="problem">The problem.</param>
    /// <param name="positions">Positions in one dimension at which answers are wanted, which a grid has to reach.</param>
    /// <exception cref="InputException">No solver applies, or the one that does fails.</exception>
    public static ExactSolution Of(BridgeProblem problem, double[] positions)
    {
        if (problem.Initial.Potential is null || problem.Final.Potential is null)
        {
            throw None("an end is known only by samples");
        }

        var backend = new Backend(new ComputeOptions());
        if (problem is { Dimension: 1, Dynamics: Overdamped overdamped })
        {
            return OnGrid(
                problem,
                overdamped,
                Profile(backend, problem, problem.Initial, "initial"),
                Profile(backend, problem, problem.Final, "final"),
                positions
            );
        }

        if (problem.Final.Penalty is not null)
        {
            throw None("the final end is soft");
        }

        if (problem.Dynamics is Underdamped underdamped)
        {
            return problem.Dimension == 1
                ? WithInertia(
                    problem,
                    underdamped,
                    Profile(backend, problem, problem.Initial, "initial"),
                    Profile(backend, problem, problem.Final, "final")
                )
                : throw None("it is underdamped and has more than one dimension");
        }

        return BetweenGaussians(problem, (Overdamped)problem.Dynamics);
    }

    private static InputException None(string cause) =>
        new(
            $"this problem has no exact solution, as {cause}. There is one for overdamped potentials in one dimension, and for quadratic potentials; train any other."
        );

    private static EndProfile Profile(Backend backend, BridgeProblem problem, End end, string key)
    {
        using var scope = TorchSharp.torch.NewDisposeScope();
        return new EndProfile(
            end,
            problem.Dynamics.Beta,
            Boundary.Sampler(backend, problem.Dynamics, end, 1, key).Value.Draw(1024, 0, 1).ToDoubles()
        );
    }

    private static (double Low, double High) Around(EndProfile initial, EndProfile final, double margin) =>
        (
            Math.Min(initial.Quantile(1e-5), final.Quantile(1e-5)) - margin,
            Math.Max(initial.Quantile(1 - 1e-5), final.Quantile(1 - 1e-5)) + margin
        );

    private static ExactSolution OnGrid(
        BridgeProblem problem,
        Overdamped dynamics,
        EndProfile initial,
        EndProfile final,
        double[] positions
    )
    {
        double spread = Math.Sqrt(2 * dynamics.Mobility * problem.Horizon / dynamics.Beta);
        double[] reached = [initial.Grid.Low, initial.Grid.High, final.Grid.Low, final.Grid.High, .. positions];
        double margin = ((reached.Max() - reached.Min()) / 4) + (problem.Final.Penalty is null ? 0 : 5 * spread);
        var bridge = new GridBridge(
            dynamics,
            problem.Horizon,
            initial.LogDensity,
            final.LogDensity,
            reached.Min() - margin,
            reached.Max() + margin,
            problem.Final.Penalty
        );
        if (!bridge.Converged || !bridge.Resolved)
        {
            throw new InputException(
                "the exact solver's grid cannot resolve this problem: the noise is too weak, an end too narrow, or a point too far out. Leave out far points, or train the problem."
            );
        }

        double[] At(double time, double[] state)
        {
            double gradient = bridge.PotentialGradient(time, state[0]);
            return [bridge.Density(time, state[0]), gradient, dynamics.Beta / 2 * gradient];
        }

        return new ExactSolution("Caluya-Halder iteration", bridge.Cost, At, [Around(initial, final, spread)]);
    }

    private static ExactSolution WithInertia(
        BridgeProblem problem,
        Underdamped dynamics,
        EndProfile initial,
        EndProfile final
    )
    {
        UnderdampedGaussianBridge bridge =
            initial.IsGaussian && final.IsGaussian
                ? new(dynamics, problem.Horizon, (initial.Mean, initial.Variance), (final.Mean, final.Variance))
                : throw None("it is underdamped and an end is not Gaussian");
        if (!bridge.Converged)
        {
            throw new InputException(
                "the exact solver found no force that reaches the final end in the time given. Allow a longer horizon."
            );
        }

        double[] At(double time, double[] state)
        {
            GaussianPhase now = bridge.At(time);
            (double byPosition, double byMomentum) = now.ValueGradient(state[0], state[1]);
            return [now.Density(state[0], state[1]), now.PotentialGradient(state[0]), byPosition, byMomentum];
        }

        GaussianPhase[] course = Array.ConvertAll(new UniformGrid(0, problem.Horizon, 41).Positions(), bridge.At);
        (double, double) Range(Func<GaussianPhase, (double Mean, double Variance)> pick) =>
            (
                course.Select(pick).Min(now => now.Mean - (4 * Math.Sqrt(now.Variance))),
                course.Select(pick).Max(now => now.Mean + (4 * Math.Sqrt(now.Variance)))
            );
        return new ExactSolution(
            "Gaussian boundary-value problem",
            bridge.Cost,
            At,
            [Range(now => (now.Mean.Q, now.Covariance.QQ)), Range(now => (now.Mean.P, now.Covariance.PP))]
        );
    }

    private static ExactSolution BetweenGaussians(BridgeProblem problem, Overdamped dynamics)
    {
        ((Vector<double> from, Matrix<double> initial), (Vector<double> to, Matrix<double> final)) = (
            Gaussian(problem, problem.Initial),
            Gaussian(problem, problem.Final)
        );
        var bridge = new GaussianBridge(dynamics, problem.Horizon, from, initial, to, final);
        double[] At(double time, double[] state)
        {
            Matrix<double> row = CreateMatrix.DenseOfRowArrays(state);
            Vector<double> gradient = bridge.PotentialGradient(time, row).Row(0);
            return [Math.Exp(bridge.LogDensity(time, row)[0]), .. gradient, .. dynamics.Beta / 2 * gradient];
        }

        return new ExactSolution("Gaussian closed form", bridge.Cost, At, null);
    }

    /// <summary>The moments of an end whose potential is quadratic.</summary>
    private static (Vector<double> Mean, Matrix<double> Covariance) Gaussian(BridgeProblem problem, End end)
    {
        string key = end == problem.Initial ? "initial" : "final";
        Expr Energy(Expr position) => problem.Dynamics.Beta * end.Potential!(position);
        GaussianEnd gaussian = GaussianEnd.Everywhere(Energy, problem.Dimension, key)
            ?? throw None("it has more than one dimension and a potential that is not quadratic");
        return (CreateVector.Dense(gaussian.Mean), CreateMatrix.DenseOfArray(gaussian.Covariance));
    }
}
