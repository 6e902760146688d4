using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Where the coarsest course has its knots, how far it may be refined, and how long its time steps are.
/// </summary>
internal sealed class KnotDesign(Setting setting)
{
    /// <summary>With inertia the first of these spans takes 0.24% of the horizon: an impulse.</summary>
    private const int FewestSpans = 32;

    /// <summary>
    /// A resonance swings twice as fast as the system. These give it four spans, even where they are longest.
    /// </summary>
    private const double SpansPerRadian = 2;

    /// <summary>The values of all knobs at all knots, for which every trial solves some dense systems.</summary>
    private const int MostValues = 530;

    /// <summary>A step times the fastest rate of the motion. Its bias in the work is then about 0.1%.</summary>
    private const double StepTimesRate = 0.25;
    private const int FewestSteps = 128;
    private const int MostSteps = 4096;

    /// <summary>A function that changes by more than this share within twice this time jumps there.</summary>
    private const double LeastJump = 1e-3;
    private const double Instant = 1e-8;

    private Units Units => setting.Units;

    private KnobTask Task => setting.Problem.KnobTask!;

    /// <summary>The fastest rate at which either end's well bends paths.</summary>
    private double BendingRate =>
        Units.Motion.BendingRate(setting.Initial.Summary.Stiffness.Concat(setting.Final.Summary.Stiffness).Max());

    /// <summary>
    /// A step of the potential is as wide as a time step's way, so it gets all the time steps there are.
    /// </summary>
    public int Steps() =>
        Task.Apparatus.HasStep
            ? MostSteps
            : (int)Math.Clamp(Math.Max(Units.Motion.DampingRate, BendingRate) / StepTimesRate, FewestSteps, MostSteps);

    /// <summary>
    /// Impulses need very short spans at the ends, and jumps somewhat shorter ones. Where the temperature or the own
    /// force jumps, the knobs may too.
    /// </summary>
    public double[] Knots()
    {
        double squaredFrequency = Math.Pow(BendingRate, 2) - Math.Pow(Units.Motion.DampingRate / 2, 2);
        double radians = Units.Dynamics.HasMomentum ? Math.Sqrt(Math.Max(0, squaredFrequency)) : 0;
        int spans = Math.Max(
            FewestSpans,
            (int)Math.Min(SpansPerRadian * radians, (MostValues / Task.Apparatus.Knobs.Count) - 1)
        );
        double crowding =
            Task.IsCycle ? 0
            : Units.Dynamics.HasMomentum ? 1
            : 0.5;
        double[] plain =
        [
            .. TimeGrid
                .Even(0, 1, spans)
                .Times.Zip(TimeGrid.Crowded(0, 1, spans).Times, (even, crowded) =>
                    double.Lerp(even, crowded, crowding)
                ),
        ];
        double[] jumps = [.. Jumps().Take(spans)];
        bool IsClear(double knot) => !Array.Exists(jumps, jump => Math.Abs(jump - knot) < 0.25 / spans);
        return [0, .. plain[1..^1].Where(IsClear).Concat(jumps).Concat(jumps).Order(), 1];
    }

    public int Halvings(double[] knots) =>
        Math.Max(0, (int)Math.Log2(((double)MostValues / Task.Apparatus.Knobs.Count - 1) / (knots.Length - 1)));

    /// <summary>The times within the horizon at which the temperature or the own force jumps.</summary>
    public IEnumerable<double> Jumps()
    {
        Expr[] first = [.. Task.Apparatus.Knobs.Select(knob => (Expr)knob.From)];
        Expr Surroundings(Expr time, Expr position) =>
            Expr.Join(Units.Warmth(time, [], _ => first), Units.OwnForce(time, position));
        bool IsJump(double time)
        {
            using var scope = NewDisposeScope();
            Tensor positions = setting.Initial.Draw(1, seed: 0).to(float64, CPU).expand(2, -1);
            Tensor sides = TensorEvaluator.Apply(
                args => Surroundings(args[0], args[1]),
                new[] { time - Instant, time + Instant }.ToTensor(2, 1),
                positions
            );
            return (sides[0] - sides[1]).abs().max().ToNumber() > LeastJump;
        }

        double[] landmarks = TimeDependence.OfFormula(Surroundings, Units.Dimension)?.Landmarks ?? [];
        double[] found =
        [
            .. landmarks.Where(time => time is > 2 * Instant and < 1 - (2 * Instant)).Where(IsJump).Order(),
        ];
        return found.Where((time, i) => i == 0 || time - found[i - 1] > 2 * Instant);
    }
}
