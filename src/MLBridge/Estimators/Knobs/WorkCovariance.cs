using MathNet.Numerics.LinearAlgebra;
using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// The covariance of the work's gradient on fixed paths. Near equilibrium the dissipation is half the variance of the
/// work, so there this is the Hessian of the mean work. It is never negative.
/// </summary>
internal sealed class WorkCovariance(KnobSystem system, KnobWalk walk)
{
    private Walker Responses => field ??= walk.Compile(Record);

    public Matrix<double> At(KnobPlan plan, PairedPaths paths)
    {
        using var scope = NewDisposeScope();
        KnobCourse course = plan.Course;
        Tensor tape = walk.Tape(course);
        (int Knot, double Later)[] places = Array.ConvertAll(walk.Grid.Middles, time => course.Locate(time));
        Tensor knots = tensor(Array.ConvertAll(places, place => (long)place.Knot));
        Tensor later = Array.ConvertAll(places, place => place.Later).ToTensor(places.Length, 1, 1);
        int size = course.Values.Length;
        double[] OfGroup(int group)
        {
            Tensor starts = walk.Settled(paths, group, plan.Settling, tape);
            Tensor byStep = paths.Walk(Responses, group, 0, starts, tape)[2].to(float64, CPU);
            Tensor byKnot = zeros([course.Knots.Length, PairedPaths.GroupSize, course.KnobCount], float64);
            byKnot.index_add_(0, knots, byStep * (1 - later), 1).index_add_(0, knots + 1, byStep.mul_(later), 1);
            Tensor rows = byKnot.permute(1, 2, 0).reshape(PairedPaths.GroupSize, size);
            Tensor deviations = rows - rows.mean([0]);
            return deviations.t().matmul(deviations).ToDoubles();
        }

        double[][] groups = paths.Summarise(size * size, OfGroup);
        Vector<double> sum = CreateVector.Dense<double>(size * size);
        Array.ForEach(groups, group => sum.Add(CreateVector.Dense(group), sum));
        return CreateMatrix.Dense(size, size, sum.AsArray()) / paths.Count;
    }

    /// <summary>The derivative of each step's release by its knobs, with the path fixed.</summary>
    private void Record(PathProgram program, KnobStep path)
    {
        Expr from = system.Units.Position(path.State);
        Expr to = system.Units.Position(path.Step.State);
        Expr varied = path.Knobs.Watch();
        Expr slope = Calculus.Gradient(at => walk.Energy(varied, at), (from + to) / 2);
        program.Record(Calculus.Pull(slope, varied, from - to));
    }
}
