using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The steps of a <see cref="Splitting"/> as matrices, in float64, with a first axis for the nodes. They act on
/// z = (q, p, F, 1). A step first gives u = Az + noise, which is the probe, the next q and p if the next force were 0,
/// and 1. The next z is then Cu + BF, for the force F at the probe.
/// </summary>
internal sealed class LinearSteps
{
    /// <summary>A step is linear in q, p and F, the next force, and two noises, in this order.</summary>
    private const int Causes = 6;
    private const int NextForce = 3;
    private const int FirstNoise = 4;

    /// <summary>The vectors in z and in u.</summary>
    private const int Parts = 3;

    private readonly int dimension;

    public LinearSteps(Discretisation grid)
    {
        dimension = grid.Dimension;

        (Tensor U, Tensor Z)[] axes = [.. Enumerable.Range(0, dimension).Select(axis => Coefficients(grid, axis))];
        Tensor ofU = stack(axes.Select(axis => axis.U), 3);
        Tensor ofZ = stack(axes.Select(axis => axis.Z), 3);

        Tensor constant = zeros([Width, Width], float64);
        constant[Width - 1, Width - 1].fill_(1);
        Tensor noises = ForEachAxis(ofU.narrow(2, FirstNoise, 2));
        Tensor shift = ones(Parts - 1, float64).diag(1).view(1, Parts, Parts, 1).expand(-1, -1, -1, dimension);
        ToProbe = WithLastColumn(ForEachAxis(ofU.narrow(2, 0, Parts))) + constant;
        NoiseMoments = noises.matmul(noises.mT);
        Unforced = WithLastColumn(ForEachAxis(shift)) + constant;
        ByForce = ForEachAxis(ofZ.narrow(2, NextForce, 1));
    }

    /// <summary>The components of z and of u.</summary>
    public int Width => (Parts * dimension) + 1;

    /// <summary>A.</summary>
    public Tensor ToProbe { get; }

    /// <summary>The covariance of the noise in u.</summary>
    public Tensor NoiseMoments { get; }

    /// <summary>C.</summary>
    public Tensor Unforced { get; }

    /// <summary>B.</summary>
    public Tensor ByForce { get; }

    /// <summary>
    /// Solves Xₙ = TₙXₙ₋₁Tₙᵀ + Wₙ from X₀ = W₀ for all n at once, by doubling the stretch that each n sums up.
    /// </summary>
    /// <returns>Each X, and each product Tₙ⋯T₀.</returns>
    public static (Tensor Sums, Tensor Products) Accumulate(Tensor transitions, Tensor sources)
    {
        Tensor products = transitions.clone();
        Tensor sums = sources.clone();
        long count = sums.shape[0];
        for (long stretch = 1; stretch < count; stretch *= 2)
        {
            using var scope = NewDisposeScope();
            long rest = count - stretch;
            Tensor later = products.narrow(0, stretch, rest);
            sums.narrow(0, stretch, rest).add_(later.bmm(sums.narrow(0, 0, rest)).bmm(later.mT));
            later.copy_(later.bmm(products.narrow(0, 0, rest)));
        }

        return (sums, products);
    }

    /// <summary>
    /// Quadratic functions of the first components of z or u, as symmetric forms [functions, width, width]. Their
    /// values at 0, on each axis and on each two fix them.
    /// </summary>
    /// <param name="at">Gives the values [functions, points] at points [points, variables].</param>
    /// <param name="variables">The number of those components.</param>
    /// <param name="width">That of all components.</param>
    public static Tensor QuadraticForms(Func<Tensor, Tensor> at, int variables, int width)
    {
        int last = width - 1;
        Tensor axes = eye(variables, dtype: float64);
        Tensor atOrigin = at(zeros([1, variables], float64));
        Tensor onAxes = at(axes) - atOrigin;
        Tensor onPairs = (at((axes.unsqueeze(1) + axes).flatten(0, 1)) - atOrigin).reshape(-1, variables, variables);
        Tensor quadratic = (onPairs - onAxes.unsqueeze(1) - onAxes.unsqueeze(2)) / 2;
        Tensor halfLinear = (onAxes - quadratic.diagonal(0, 1, 2)) / 2;

        Tensor result = zeros([atOrigin.shape[0], width, width], float64);
        result.narrow(1, 0, variables).narrow(2, 0, variables).copy_(quadratic);
        result.select(1, last).narrow(1, 0, variables).copy_(halfLinear);
        result.select(2, last).narrow(1, 0, variables).copy_(halfLinear);
        result.select(2, last).narrow(1, last, 1).copy_(atOrigin);
        return result;
    }

    private static Tensor WithLastColumn(Tensor matrices) => nn.functional.pad(matrices, [0, 1]);

    /// <summary>One axis's u and z for each unit of each cause, as [nodes, parts, causes].</summary>
    private static (Tensor U, Tensor Z) Coefficients(Discretisation grid, int axis)
    {
        // Given a unit vector for each cause, the step returns its own coefficients.
        static Expr Cause(int cause) => Expr.Axis(Causes, cause);
        var start = new Node(Cause(0), Cause(1), Cause(2));
        Expr noise = Expr.Join(Cause(FirstNoise), Cause(FirstNoise + 1));
        Splitting splitting = grid.SplittingOf(grid.Motion.Along(axis));
        (Node next, Expr probe) = splitting.Advance(start, _ => Cause(NextForce), noise);
        Tensor Table(Expr part) => part.Numbers!.Values.ToTensor(part.Numbers.Steps, Causes).expand(grid.Nodes, Causes);
        return (
            stack([Table(probe), Table(next.Position), Table(next.Momentum)], 1),
            stack([Table(next.Position), Table(next.Momentum), Table(next.Force)], 1)
        );
    }

    /// <summary>
    /// Turns coefficients [nodes, parts, causes, axes] into matrices of diagonal blocks, with a row of zeros for the
    /// constant.
    /// </summary>
    private static Tensor ForEachAxis(Tensor coefficients)
    {
        Tensor blocks = coefficients.diag_embed().permute(0, 1, 3, 2, 4).flatten(3, 4).flatten(1, 2);
        return nn.functional.pad(blocks, [0, 0, 0, 1]);
    }
}
