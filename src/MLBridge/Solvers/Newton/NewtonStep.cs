using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// A joint step on the drift's weights θ and the multiplier, by sequential quadratic programming:
/// δθ = −αH⁻¹(g + Aᵀδλ), with the δλ for which the linearised <see cref="Condition"/> then holds. Here g is the gradient of
/// the Lagrangian, A the Jacobian of the features' means, and H the cost's Hessian at a fixed density. With α = 1 the first
/// term sets F to (2m/(βτ)) E[∇_p V | q]. A and H come from other paths than g and the condition, so their noise slows
/// the iteration but does not move its fixed point.
/// </summary>
internal sealed class NewtonStep
{
    private readonly Tensor metric,
        root,
        jacobian,
        moves,
        reach;

    public NewtonStep(Sweeps sweeps, RidgeShape shape, double costRate, Bundle bundle)
    {
        (jacobian, Tensor grams) = sweeps.Linearise(bundle);

        // Where few paths go, the Gram matrix alone would let noise crumple the force.
        var roughness = new double[shape.Features, shape.Features];
        for (int i = 0; i < shape.Features; i++)
        {
            bool bump = i % shape.Profile >= 2;
            for (int j = Math.Max(0, i - 2); j <= i && bump; j++)
            {
                roughness[i, j] = roughness[j, i] =
                    j % shape.Profile < 2
                        ? 0
                        : 0.03
                            * (
                                i == j ? 6
                                : i == j + 1 ? -4
                                : 1
                            );
            }

            roughness[i, i] += 0.005;
        }

        // Lumping the splines in time leaves one small block for each, and damps fast changes too.
        Tensor lumps = 2 * costRate * sweeps.Basis.t() * sweeps.Shares.ToTensor();
        metric = lumps.matmul((grams + roughness.ToTensor()).flatten(1)).view(-1, shape.Features, shape.Features);
        metric +=
            1e-5 * metric.diagonal(0, 1, 2).diag_embed() + (1e-9 * costRate * eye(shape.Features, dtype: float64));
        root = linalg.cholesky_ex(metric).L;
        moves = Solve(jacobian.t());
        reach = jacobian.matmul(moves);
    }

    /// <summary>H⁻¹ times each column.</summary>
    public Tensor Solve(Tensor columns) =>
        columns.reshape(root.shape[0], root.shape[1], -1).cholesky_solve(root).reshape(columns.shape);

    /// <summary>δθ as [splines, features], and δλ.</summary>
    /// <param name="gradient">g, as [splines, features].</param>
    /// <param name="condition">What the final end asks.</param>
    /// <param name="damping">α, unless the step would then be too long.</param>
    /// <param name="radius">The longest step, as the divergence between the paths before and after it.</param>
    public (Tensor Weights, Tensor Multiplier) Take(Tensor gradient, Condition condition, double damping, double radius)
    {
        Tensor free = Solve(gradient.flatten()),
            drag = jacobian.matmul(free);
        for (double alpha = damping; ; alpha *= 0.7)
        {
            Tensor lambda = linalg
                .solve_ex((alpha * reach) + condition.Slack, condition.Residual - (alpha * drag))
                .result;
            Tensor change = (-alpha * (free + moves.matmul(lambda))).view(gradient.shape);
            double length = (change * metric.matmul(change.unsqueeze(2)).squeeze(2)).sum().ToNumber() / 2;
            if (length <= radius || alpha <= 1e-4 * damping)
            {
                // A shortened step needs a larger multiplier for the same effect, which must not outlast it.
                double scale = Math.Min(1, Math.Sqrt(radius / length));
                return ((scale * change).nan_to_num(0, 0, 0), (scale * alpha / damping * lambda).nan_to_num(0, 0, 0));
            }
        }
    }
}
