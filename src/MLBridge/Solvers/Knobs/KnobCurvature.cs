using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.LinearAlgebra.Factorization;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;

namespace MLBridge.Solvers;

/// <summary>
/// A model of the Hessian of a search's objective. It starts from what paths show of the work's part and the final
/// end's, plus a damping for the rest (Levenberg and Marquardt). BFGS updates then correct it.
/// </summary>
internal sealed class KnobCurvature
{
    /// <summary>Paths for each value of the course, with which the work's part is right within a factor of 3.</summary>
    private const int PathsPerValue = 16;

    /// <summary>Each group of paths holds a whole matrix. These are the numbers in all of them.</summary>
    private const double MostNumbers = 1 << 23;

    /// <summary>
    /// The damping alone would let a knob move this many times its scale. It fades with the gradient.
    /// </summary>
    private const double ReachWithWork = 8;
    private const double ReachWithoutWork = 0.5;

    /// <summary>
    /// Knobs that do the same, as a trap's centre and a tilt do, have a joint move with no effect. It gets this share
    /// of their own curvatures, or rounding would send them far apart.
    /// </summary>
    private const double LeastJointCurvature = 1e-3;

    /// <summary>Powell's damping: one update leaves at least this share of the curvature along its step.</summary>
    private const double LeastKeptCurvature = 0.2;

    /// <summary>This share of the diagonal is added to it: float32's precision.</summary>
    private const double Ridge = 1e-7;

    /// <summary>The root of the penalty times each feature's gradient, as rows; null without a final end.</summary>
    private readonly Matrix<double>? slopes;

    /// <summary>The diagonal of the damping, until a first step has shown its size.</summary>
    private Vector<double>? damping;

    /// <param name="system">The apparatus.</param>
    /// <param name="estimator">Gives gradients for the plan's knots.</param>
    /// <param name="plan">Where to take it.</param>
    /// <param name="gradient">The gradient there, less what presses on limits.</param>
    /// <param name="penalty">The weight of half the squared misses of the final end.</param>
    /// <param name="seed">Keys the paths.</param>
    public KnobCurvature(
        KnobSystem system,
        WorkGradient estimator,
        KnobPlan plan,
        Vector<double> gradient,
        double penalty,
        ulong seed
    )
    {
        int size = gradient.Count;
        int paths = (int)Math.Min(PathsPerValue * size, PairedPaths.GroupSize * MostNumbers / size / size);
        Matrix = system.Task.CountsWork
            ? estimator.Covariance.At(plan, system.Paths(paths, Seeds.Derive(seed, "curvature")))
            : CreateMatrix.Dense<double>(size, size);
        if (!IsFinite)
        {
            return;
        }

        for (int knot = 0; knot < plan.Course.Knots.Length; knot++)
        {
            StiffenJointMoves(plan.Course, knot);
        }

        if (system.Features is { } features)
        {
            PairedPaths few = system.Paths(count: 1, Seeds.Derive(seed, "features"));
            Vector<double> Slope(Vector<double> prices) => estimator.At(plan, few, [.. prices], share: 0).Gradient;
            slopes =
                Math.Sqrt(penalty)
                * CreateMatrix.DenseOfRowVectors(
                    CreateMatrix.DenseIdentity<double>(features.Count).EnumerateRows().Select(Slope)
                );
            Matrix += slopes.TransposeThisAndMultiply(slopes);
        }

        damping = Damping(plan.Course, gradient) / (system.Task.CountsWork ? ReachWithWork : ReachWithoutWork);

        // A value without any curvature has no effect, and stays where it is.
        Matrix.SetDiagonal(
            (((1 + Ridge) * Matrix.Diagonal()) + damping).Map(bend => bend > 0 ? bend : 1, Zeros.Include)
        );
    }

    public Matrix<double> Matrix { get; private set; }

    public bool IsFinite => double.IsFinite(Matrix.Trace());

    /// <summary>
    /// The matrix that keeps the prices of those features which the knobs can move. A price on any other would never
    /// come down again, and only add noise to the gradient.
    /// </summary>
    public Matrix<double>? Movable() => slopes?.Multiply(Matrix.Cholesky().Solve(slopes.Transpose()));

    /// <summary>Learns from the change of the gradient over a step.</summary>
    public void Update(Vector<double> step, Vector<double> change)
    {
        double seen = step * change;
        if (damping?.PointwiseMultiply(step).DotProduct(step) is > 0 and var damped)
        {
            // Curvature that the model lacks along the first step, it is likely to lack all round.
            double lack = Math.Max(0, seen - (step * (Matrix * step)));
            Matrix.SetDiagonal(Matrix.Diagonal() + (lack / damped * damping));
        }

        damping = null;
        Vector<double> expected = Matrix * step;
        double modelled = step * expected;
        if (seen < LeastKeptCurvature * modelled)
        {
            double trust = (1 - LeastKeptCurvature) * modelled / (modelled - seen);
            change = (trust * change) + ((1 - trust) * expected);
        }

        if (modelled > 0)
        {
            (double[] gained, double[] lost) = (
                [.. change / Math.Sqrt(step * change)],
                [.. expected / Math.Sqrt(modelled)]
            );
            Matrix.MapIndexedInplace(
                (i, j, bend) => bend + (gained[i] * gained[j]) - (lost[i] * lost[j]),
                Zeros.Include
            );
        }
    }

    /// <summary>
    /// The time that each value stands for, times its knob's root mean square gradient for each unit of time.
    /// </summary>
    private static Vector<double> Damping(KnobCourse course, Vector<double> gradient)
    {
        double[] knots = course.Knots;
        double[] times =
        [
            .. knots.Select((_, i) => (knots[Math.Min(i + 1, knots.Length - 1)] - knots[Math.Max(i - 1, 0)]) / 2),
        ];
        IEnumerable<double> OfKnob(double[] slopes)
        {
            double size = Math.Sqrt(slopes.Zip(times, (slope, time) => slope * slope / time).Sum());
            return times.Select(time => size * time);
        }

        return CreateVector.DenseOfEnumerable(gradient.Chunk(knots.Length).SelectMany(OfKnob));
    }

    private void StiffenJointMoves(KnobCourse course, int knot)
    {
        IEnumerable<int> atKnot = Enumerable
            .Range(0, course.KnobCount)
            .Select(knob => (knob * course.Knots.Length) + knot);
        int[] weights = [.. atKnot.Where(weight => Matrix[weight, weight] > 0)];
        int count = weights.Length;
        if (count < 2)
        {
            return;
        }

        double[] sizes = Array.ConvertAll(weights, weight => Math.Sqrt(Matrix[weight, weight]));
        double Correlation(int i, int j) => Matrix[weights[i], weights[j]] / (sizes[i] * sizes[j]);
        Evd<double> moves = CreateMatrix.Dense(count, count, Correlation).Evd(Symmetricity.Symmetric);
        Matrix<double> lack = CreateMatrix.Diagonal(count, count, i =>
            Math.Max(0, LeastJointCurvature - moves.D[i, i])
        );
        Matrix<double> added = moves.EigenVectors * lack * moves.EigenVectors.Transpose();
        foreach ((int i, int j, double value) in added.EnumerateIndexed())
        {
            Matrix[weights[i], weights[j]] += value * sizes[i] * sizes[j];
        }
    }
}
