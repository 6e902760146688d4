using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// A joint step on the drift's weights θ and the multiplier, by sequential quadratic programming:
/// δθ = −αH⁻¹(g + Aᵀδλ), with the δλ for which the <see cref="LinearCondition"/> then holds. Here g is the gradient of
/// the Lagrangian, A the Jacobian of the features' means, and H the cost's Hessian at a fixed density. With α = 1 the
/// first term sets F to (2m/(βτ)) E[∇_p V | q]. A and H come from other paths than g and the condition, so their noise
/// slows the iteration but does not move its fixed point.
/// </summary>
internal sealed class NewtonStep
{
    /// <summary>
    /// Where few paths go, the Gram matrix alone would let noise crumple the force. So H also penalises the bumps'
    /// second differences and every weight's size, by shares of a Gram matrix whose largest entries are about 1.
    /// </summary>
    private const double RoughnessPenalty = 0.03;
    private const double SizePenalty = 0.005;

    /// <summary>Keep H positive definite against rounding: shares of its diagonal and of the curvature.</summary>
    private const double RelativeJitter = 1e-5;
    private const double AbsoluteJitter = 5e-10;

    /// <summary>A sampled Hessian is too low in some directions, so it gets this share of its size from H.</summary>
    private const double SteadyShare = 0.1;

    /// <summary>α shrinks by this factor until the step is within the trust radius, down to this share.</summary>
    private const double Backtracking = 0.7;
    private const double LeastDampingShare = 1e-4;

    /// <summary>The square of a second difference couples a weight to those 0, 1 and 2 places away by these.</summary>
    private static readonly int[] RoughnessStencil = [6, -4, 1];

    /// <summary>H and its Cholesky factor, as a block for each spline in time, or as one for all.</summary>
    private readonly Tensor hessian;
    private readonly Tensor hessianRoot;

    /// <summary>A, H⁻¹Aᵀ, and the Schur complement AH⁻¹Aᵀ.</summary>
    private readonly Tensor jacobian;
    private readonly Tensor weightsByMultiplier;
    private readonly Tensor schurComplement;

    /// <param name="grid">The problem.</param>
    /// <param name="linearisation">A, and what H is made of.</param>
    /// <param name="whole">A Hessian that allows for how the density moves, to take the place of most of H.</param>
    public NewtonStep(Discretisation grid, Linearisation linearisation, Tensor? whole = null)
    {
        jacobian = linearisation.Jacobian;
        hessian = Hessian(grid, linearisation.Grams);
        if (whole is not null)
        {
            Tensor steady = block_diag(hessian.unbind());
            double share = grid.Cost.ForceShare + (SteadyShare * (whole.trace() / steady.trace()).ToNumber());
            hessian = (whole + (share * steady)).unsqueeze(0);
        }

        hessianRoot = linalg.cholesky_ex(hessian).L;
        weightsByMultiplier = Solve(jacobian.t());
        schurComplement = jacobian.matmul(weightsByMultiplier);
    }

    /// <summary>Aᵀλ, the derivative of E λ by the weights, in one row.</summary>
    public Tensor SlopeOf(Tensor lambda) => lambda.matmul(jacobian);

    /// <summary>H⁻¹ times each column.</summary>
    public Tensor Solve(Tensor columns)
    {
        Tensor blocks = columns.reshape(hessianRoot.shape[0], hessianRoot.shape[1], -1);
        return blocks.cholesky_solve(hessianRoot).reshape(columns.shape);
    }

    /// <summary>δθ as [splines, features], δλ, and whether the radius has shortened them.</summary>
    /// <param name="gradient">g, as [splines, features].</param>
    /// <param name="condition">What the final end asks.</param>
    /// <param name="damping">α, unless the step would then be too long.</param>
    /// <param name="radius">The longest step, as the divergence between the paths before and after it.</param>
    public (Tensor Weights, Tensor Multiplier, bool IsShortened) Take(
        Tensor gradient,
        LinearCondition condition,
        double damping,
        double radius
    )
    {
        Tensor unconstrained = Solve(gradient.flatten());
        Tensor meansShift = jacobian.matmul(unconstrained);
        for (double alpha = damping; ; alpha *= Backtracking)
        {
            Tensor system = (alpha * schurComplement) + condition.Slack;
            Tensor lambda = linalg.solve_ex(system, condition.Residual - (alpha * meansShift)).result;
            Tensor change = (-alpha * (unconstrained + weightsByMultiplier.matmul(lambda))).view(gradient.shape);
            Tensor byBlock = change.view(hessian.shape[0], -1, 1);
            double length = (byBlock * hessian.matmul(byBlock)).sum().ToNumber() / 2;
            if (length <= radius || alpha <= LeastDampingShare * damping)
            {
                // A shortened step needs a larger multiplier for the same effect, which must not outlast it.
                double scale = Math.Min(1, Math.Sqrt(radius / length));
                return (FiniteOrZero(scale * change), FiniteOrZero(scale * alpha / damping * lambda), alpha < damping);
            }
        }
    }

    private static Tensor FiniteOrZero(Tensor values) => values.nan_to_num(0, 0, 0);

    /// <summary>Mass lumping in time leaves one small block for each spline, and damps fast changes too.</summary>
    private static Tensor Hessian(Discretisation grid, Tensor grams)
    {
        RidgeShape shape = grid.Drift.Shape;
        double curvature = grid.Cost.Curvature;
        Tensor lumped = curvature * grid.TimeBasis().t() * grid.Durations();
        Tensor penalised = grams + Penalties(shape, grid.Cost.Ratios).ToTensor();
        Tensor blocks = lumped.matmul(penalised.flatten(1)).view(-1, shape.Features, shape.Features);
        Tensor relative = RelativeJitter * blocks.diagonal(0, 1, 2).diag_embed();
        Tensor absolute = AbsoluteJitter * curvature * eye(shape.Features, dtype: float64);
        return blocks + (relative + absolute);
    }

    private static double[,] Penalties(RidgeShape shape, double[] curvatureRatios)
    {
        bool IsBump(int feature) => feature % shape.Profile >= RidgeShape.LineFeatures;
        var penalties = new double[shape.Features, shape.Features];
        for (int i = 0; i < shape.Features; i++)
        {
            double ratio = shape.Directions[i / shape.Profile].Zip(curvatureRatios, (v, each) => v * v * each).Sum();
            for (int j = 0; j < shape.Features; j++)
            {
                int distance = Math.Abs(i - j);
                if (IsBump(i) && IsBump(j) && distance < RoughnessStencil.Length)
                {
                    penalties[i, j] = ratio * RoughnessPenalty * RoughnessStencil[distance];
                }
            }

            penalties[i, i] += ratio * SizePenalty;
        }

        return penalties;
    }
}
