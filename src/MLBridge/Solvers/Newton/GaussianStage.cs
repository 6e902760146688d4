using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Finds the linear force that joins the Gaussians of the ends' moments. The paths' noise has exactly the mean and the
/// covariance of white noise, so under a linear force their cost and moments have no sampling error, and a quasi-Newton
/// method can minimise cost + ρ KL to convergence. ρ rises in rungs, until the end is met or proves out of reach.
/// </summary>
internal sealed class GaussianStage
{
    /// <summary>A miss is √(2 KL). Below this one, the end is met.</summary>
    private const double Met = 1e-4;

    private readonly Setting setting;
    private readonly RidgeDrift drift;
    private readonly PhaseMultiplier multiplier;
    private readonly Sweeps sweeps;
    private readonly Bundle bundle;
    private readonly Walker features;

    /// <summary>The drift must be linear and the multiplier quadratic. The stage lasts as long as the caller's dispose scope.</summary>
    public GaussianStage(Setting setting, RidgeDrift drift, PhaseMultiplier multiplier, GaussianEnd initial, int steps)
    {
        (this.setting, this.drift, this.multiplier) = (setting, drift, multiplier);
        int d = setting.Units.Dimension,
            size = 2 * d * (steps + 1);
        sweeps = new Sweeps(setting.Backend, setting.Units, drift, multiplier, steps);
        features = setting.Backend.Compile(args => multiplier.Features(args[0]), 2 * d);

        // The cosine transform of type IV is orthogonal. The first node takes no step, so its noise makes the start.
        Tensor halves = arange(size, float64) + 0.5,
            half = outer(halves, halves * (Math.PI / size)).cos_().mul_(Math.Sqrt(2));
        half = setting.Backend.Place(half.view(size, steps + 1, 2 * d).transpose(0, 1));
        Tensor noise = cat([half, -half], 1),
            first = noise[0].to(float64, CPU);
        Tensor positions =
            initial.Mean.ToTensor() + first.narrow(1, 0, d).matmul(linalg.cholesky(initial.Covariance.ToTensor()).t());
        bundle = sweeps.From(cat([positions, first.narrow(1, d, d)], 1), noise);
    }

    /// <summary>Moves the drift and the multiplier, and gives the last ρ and how things then stand.</summary>
    /// <param name="first">The first ρ.</param>
    /// <param name="most">The largest one.</param>
    public (double Weight, double Cost, double Imbalance) Solve(double first, double most)
    {
        multiplier.Coefficients = zeros(multiplier.Count, float64);
        Point? point = null;
        for (double weight = Math.Min(first, most); ; weight = Math.Min(4 * weight, most))
        {
            (double cost, double miss) = point is null ? (double.PositiveInfinity, 0) : (point.Cost, point.Miss);
            point = Descend(
                Reframe() || point is null
                    ? Differentiate(Evaluate(drift.Weights.t().flatten().to(float64, CPU, copy: true)))
                    : point,
                weight
            );
            bool stalled = point.Cost > Math.Max(50, 1.5 * cost) && point.Miss > 0.8 * miss;
            if (
                weight >= most
                || (
                    setting.Problem.Final.Penalty is null
                    && (point.Miss < Met || stalled || !(weight * point.Miss < 500 * (1 + point.Cost)))
                )
            )
            {
                // This is the multiplier to which the drift is the best answer. ρη would magnify the rounding of η.
                Tensor lambda = Step(point, weight).Multiplier,
                    gap = point.Divergence.Slope - (lambda / weight);
                multiplier.Coefficients = lambda;
                return (weight, point.Cost, Math.Sqrt(gap.dot(point.Divergence.Covariance.matmul(gap)).ToNumber()));
            }
        }
    }

    /// <summary>The step that is best if the means are linear in θ; its multiplier; and the step that undoes a given error in the means.</summary>
    private static (Tensor Change, Tensor Multiplier, Func<Tensor, Tensor> Undo) Step(Point point, double weight)
    {
        (Tensor jacobian, Tensor covariance) = (point.Jacobian!, point.Divergence.Covariance);
        Tensor moves = point.Inverse!.matmul(jacobian.t()),
            free = point.Inverse.matmul(point.Gradient!),
            system = jacobian.matmul(moves) + (covariance / weight);
        Tensor lambda = linalg.solve(system, covariance.matmul(point.Divergence.Slope) - jacobian.matmul(free));
        return (-free - moves.matmul(lambda), lambda, error => -moves.matmul(linalg.solve(system, error)));
    }

    /// <summary>BFGS on the Lagrangian, with a line search that bends along the constraint.</summary>
    private Point Descend(Point point, double weight)
    {
        for (int iteration = 0; iteration < 30; iteration++)
        {
            using var scope = NewDisposeScope();
            (Tensor change, Tensor lambda, Func<Tensor, Tensor> undo) = Step(point, weight);
            double slope = change
                .dot(point.Gradient! + (weight * point.Divergence.Slope.matmul(point.Jacobian!)))
                .ToNumber();
            Point? next = null;
            for (double length = 1; next is null && length > 1e-3 && -slope > 2e-5 * (1 + point.Cost); length /= 2)
            {
                bool Falls(Point to) =>
                    to.Cost - point.Cost + (weight * (to.Divergence.Value - point.Divergence.Value))
                    < 0.1 * length * slope;
                Point trial = Evaluate(point.Weights + (length * change));
                trial = Falls(trial)
                    ? trial
                    : Evaluate(
                        trial.Weights + undo(trial.Means - point.Means - (length * point.Jacobian!.matmul(change)))
                    );
                next = Falls(trial) ? Differentiate(trial) : null;
            }

            if (next is null)
            {
                break;
            }

            // Powell's damping, on the inverse, keeps it positive where the Lagrangian is not convex.
            Tensor s = next.Weights - point.Weights,
                y = next.Gradient! - point.Gradient! + lambda.matmul(next.Jacobian! - point.Jacobian!),
                expected = point.Inverse!.matmul(y);
            double curved = y.dot(expected).ToNumber(),
                found = s.dot(y).ToNumber(),
                mix = found < 0.2 * curved ? 0.8 * curved / (curved - found) : 1;
            (s, found) = ((mix * s) + ((1 - mix) * expected), (mix * found) + ((1 - mix) * curved));
            Tensor shear = outer(s, (((1 + (curved / found)) / 2 * s) - expected) / found);
            point = next with { Inverse = found > 0 ? point.Inverse.add_(shear).add_(shear.t()) : point.Inverse };
            scope.MoveToOuter([
                point.Weights,
                point.Means,
                point.Gradient!,
                point.Jacobian!,
                point.Divergence.Slope,
                point.Divergence.Covariance,
            ]);
        }

        drift.Weights.copy_(point.Weights.view(drift.Shape.TimeSplines, -1).t());
        return point;
    }

    private Point Evaluate(Tensor weights)
    {
        drift.Weights.copy_(weights.view(drift.Shape.TimeSplines, -1).t());
        Tensor means = sweeps.Mean(bundle, 1, 1 + multiplier.Count, trail =>
            cat([trail.Costs, features.RunAlone([trail.Ends], 0)[0]], 1).to(float64).sum(dim: 0)
        );
        Tensor moments = means.narrow(0, 1, multiplier.Count);
        return new Point(weights, means[0].ToNumber(), moments, MomentDivergence.OfGaussian(multiplier, moments));
    }

    private Point Differentiate(Point point)
    {
        (Tensor jacobian, Tensor grams) = sweeps.Linearise(bundle);
        return point with
        {
            Gradient = sweeps.Gradient(bundle).flatten(),
            Jacobian = jacobian,
            Inverse = InverseMetric(grams),
        };
    }

    /// <summary>The inverse Hessian of the cost at a fixed density, taking the features' Gram matrix to be the same at all times.</summary>
    private Tensor InverseMetric(Tensor grams)
    {
        Tensor shares = sweeps.Shares.ToTensor(),
            mass = (sweeps.Basis.t() * shares).matmul(sweeps.Basis),
            gram = grams.mean([0]);
        static Tensor Invert(Tensor matrix, double ridge) =>
            linalg.inv(matrix + (ridge * matrix.diagonal().diag())).contiguous();
        return kron(Invert(2 * setting.Units.CostRate * mass, 1e-6), Invert(gram, 1e-3));
    }

    /// <summary>Moves the drift's frame onto the paths if it has strayed from them, keeping the force as near as the splines can.</summary>
    private bool Reframe()
    {
        int count = drift.Shape.Directions.Length,
            nodes = sweeps.Times.Length;
        Tensor directions = Totals.Stack(drift.Shape.Directions).t(),
            basis = sweeps.Basis;
        Tensor moments = sweeps
            .Mean(bundle, count, 2 * nodes * count, trail =>
            {
                Tensor along = trail.Positions.to(float64, CPU).matmul(directions);
                return stack([along.sum(dim: 1), (along * along).sum(dim: 1)]);
            })
            .view(2, nodes, count);
        Tensor Fit(Tensor values) =>
            linalg.solve(
                basis.t().matmul(basis) + (1e-10 * eye(basis.shape[1], dtype: float64)),
                basis.t().matmul(values)
            );
        Tensor frame = Fit(cat([moments[0], (moments[1] - moments[0].square()).clamp_min(1e-20).log() / 2], 1));
        Tensor[] old = basis.matmul(drift.Frame.to(float64, CPU).t()).chunk(2, 1),
            fresh = basis.matmul(frame).chunk(2, 1);
        Tensor shift = (fresh[0] - old[0]) / old[1].exp(),
            stretch = fresh[1] - old[1];
        if (!(maximum(shift.abs(), stretch.abs()).max().ToNumber() > 0.25))
        {
            return false;
        }

        Tensor[] line = basis.matmul(drift.Weights.to(float64, CPU).t()).view(nodes, count, 2).unbind(2);
        drift.Weights.copy_(Fit(stack([line[0] + (line[1] * shift), line[1] * stretch.exp()], 2).flatten(1)).t());
        drift.Frame.copy_(frame.t());
        return true;
    }

    /// <summary>θ, and what follows from it. The gradient is that of the cost, and the inverse is that of the Lagrangian's Hessian.</summary>
    private sealed record Point(
        Tensor Weights,
        double Cost,
        Tensor Means,
        MomentDivergence Divergence,
        Tensor? Gradient = null,
        Tensor? Jacobian = null,
        Tensor? Inverse = null
    )
    {
        public double Miss => Math.Sqrt(2 * Math.Max(0, Divergence.Value));
    }
}
