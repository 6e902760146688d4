using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Minimises cost + ρ KL over a linear force by sequential quadratic programming, with BFGS updates of the Lagrangian's
/// inverse Hessian and a line search with a second-order correction.
/// </summary>
/// <param name="problem">The cost and the divergence.</param>
/// <param name="weight">ρ.</param>
internal sealed class QuasiNewtonSearch(LinearForceProblem problem, double weight)
{
    /// <summary>The search at the next ρ goes on from here, so one ρ need not be solved at any price.</summary>
    private const int MostIterations = 100;

    /// <summary>A decrease below this share of the cost is far below the bias of the time steps.</summary>
    private const double LeastDecrease = 1e-7;

    /// <summary>Armijo's rule: a step must give this share of the decrease that the slope promises.</summary>
    private const double SufficientDecrease = 0.1;

    /// <summary>A direction that fails after ten halvings is no way down.</summary>
    private const double ShortestStep = 1e-3;

    /// <summary>Powell's damping keeps at least this share of the curvature that the Hessian predicted.</summary>
    private const double LeastCurvatureShare = 0.2;

    /// <summary>Leaves the drift at the best weights, and gives them. The start's inverse Hessian is used up.</summary>
    public LinearisedTrial Minimise(LinearisedTrial start)
    {
        LinearisedTrial present = start;
        for (int iteration = 0; iteration < MostIterations; iteration++)
        {
            using var scope = NewDisposeScope();
            QuadraticStep step = StepFrom(present);
            if (SearchLine(present, step) is not { } better)
            {
                break;
            }

            LinearisedTrial next = problem.Linearise(better);
            UpdateInverseHessian(present, next, step.Multiplier);
            present = next with { InverseHessian = present.InverseHessian };
            scope.MoveToOuter([better.Weights, better.Means, better.Divergence.Slope, better.Divergence.Covariance]);
            scope.MoveToOuter([next.Gradient, next.Jacobian]);
        }

        problem.Adopt(present.Trial.Weights);
        return present;
    }

    /// <summary>The multiplier of the quadratic programme at a point.</summary>
    public Tensor MultiplierAt(LinearisedTrial point) => StepFrom(point).Multiplier;

    /// <summary>The BFGS update of the first point's inverse Hessian, in place.</summary>
    private static void UpdateInverseHessian(LinearisedTrial from, LinearisedTrial to, Tensor lambda)
    {
        Tensor move = to.Trial.Weights - from.Trial.Weights;
        Tensor gradientChange = to.Gradient - from.Gradient + lambda.matmul(to.Jacobian - from.Jacobian);
        Tensor predictedMove = from.InverseHessian.matmul(gradientChange);
        double predicted = gradientChange.dot(predictedMove).ToNumber();
        double observed = move.dot(gradientChange).ToNumber();

        // Powell's damping, on the inverse, keeps it positive where the Lagrangian is not convex.
        bool isTooFlat = observed < LeastCurvatureShare * predicted;
        double mix = isTooFlat ? (1 - LeastCurvatureShare) * predicted / (predicted - observed) : 1;
        Tensor dampedMove = (mix * move) + ((1 - mix) * predictedMove);
        double curvature = (mix * observed) + ((1 - mix) * predicted);
        if (curvature > 0)
        {
            Tensor partner = (((1 + (predicted / curvature)) / 2 * dampedMove) - predictedMove) / curvature;
            Tensor halfUpdate = outer(dampedMove, partner);
            from.InverseHessian.add_(halfUpdate).add_(halfUpdate.t());
        }
    }

    /// <summary>The step that is best if the means are linear in the weights.</summary>
    private QuadraticStep StepFrom(LinearisedTrial point)
    {
        MomentDivergence divergence = point.Trial.Divergence;
        Tensor weightsByMultiplier = point.InverseHessian.matmul(point.Jacobian.t());
        Tensor unconstrained = point.InverseHessian.matmul(point.Gradient);
        Tensor system = point.Jacobian.matmul(weightsByMultiplier) + (divergence.Covariance / weight);
        Tensor miss = divergence.Covariance.matmul(divergence.Slope) - point.Jacobian.matmul(unconstrained);
        Tensor lambda = linalg.solve(system, miss);
        return new QuadraticStep(-unconstrained - weightsByMultiplier.matmul(lambda), lambda, error =>
            -weightsByMultiplier.matmul(linalg.solve(system, error))
        );
    }

    /// <summary>A trial along the step that is clearly better, or null if there is none.</summary>
    private Trial? SearchLine(LinearisedTrial point, QuadraticStep step)
    {
        Trial from = point.Trial;
        Tensor gradient = point.Gradient + (weight * from.Divergence.Slope.matmul(point.Jacobian));
        double slope = step.Change.dot(gradient).ToNumber();
        bool isWorthTrying = -slope > LeastDecrease * (1 + from.Effort);
        bool Descends(Trial to, double length)
        {
            double rise = to.Cost - from.Cost + (weight * (to.Divergence.Value - from.Divergence.Value));
            return rise < SufficientDecrease * length * slope;
        }

        for (double length = 1; isWorthTrying && length > ShortestStep; length /= 2)
        {
            Trial straight = problem.Try(from.Weights + (length * step.Change));
            if (Descends(straight, length))
            {
                return straight;
            }

            // The constraint curves, so a straight step leaves it. Undo the means' error of second order.
            Tensor error = straight.Means - from.Means - (length * point.Jacobian.matmul(step.Change));
            Trial corrected = problem.Try(straight.Weights + step.Correction(error));
            if (Descends(corrected, length))
            {
                return corrected;
            }
        }

        return null;
    }

    /// <summary>A change of the weights, its multiplier, and the change that undoes an error in the means.</summary>
    private sealed record QuadraticStep(Tensor Change, Tensor Multiplier, Func<Tensor, Tensor> Correction);
}
