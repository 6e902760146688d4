using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Estimators;

/// <summary>
/// The gradient of an underdamped value by the degenerate Bismut–Elworthy–Li formula (the paper's Algorithm 4,
/// corrected), in standard units: ∇V = E[λ W_T + ∫c_s W_s ds]. A change of the start is undone by time s along a cubic
/// δq = g(u), and W_s = −Σ (g̈/s + γġ/s + s∇F g)ᵀ ε √(h/(2γθ)) weighs the noise that this takes. With g's double root
/// put on the last two nodes, and divided differences for its derivatives, that is unbiased for the chain of
/// <see cref="Dynkin"/>, but for the running cost of the second step. One running sum for each power of u gives every
/// W_s. It needs two steps or more; each costs one force and one derivative of it. Its payoff is a
/// <see cref="ValueSample"/>, whose gradient is by q and then by p.
/// </summary>
/// <param name="paths">The paths and their costs.</param>
/// <param name="time">The time t at which they start; u is the time since.</param>
/// <param name="baselines">What is taken off the costs.</param>
internal sealed class UnderdampedBel(Dynkin paths, Expr time, Baselines baselines) : IChain
{
    /// <summary>A cubic has the powers u⁰ … u³.</summary>
    private const int Powers = 4;

    /// <summary>A state has a position and a momentum.</summary>
    private const int Parts = 2;

    /// <summary>Keeps rounding from making one step look longer than itself.</summary>
    private const double Margin = 1.001;

    private readonly UnderdampedMotion motion = paths.Units.MotionAs<UnderdampedMotion>();

    public int NoiseWidth => paths.NoiseWidth;

    public bool Backward => false;

    public Expr[] Initial
    {
        get
        {
            Expr[] Zeros(int count) => [.. Enumerable.Repeat(Expr.Filled(NoiseWidth, 0), count)];
            var sums = new Sums(Zeros(Powers), Zeros(Parts), paths.Units.Split(paths.StartingSlope(time)));
            return [.. paths.Initial, .. sums.Carried];
        }
    }

    public Expr[] Step(Expr[] state, Tick tick)
    {
        DynkinStep step = paths.Advance(state, tick);
        Sums sums = SumsIn(state);
        Expr[] weights = Weights(sums.ByPower, tick);
        Expr excess = tick.Span * (step.Rate - baselines.Rate);
        Expr unweighedSpan = (1 - HasBegun(tick)) * tick.Span;
        Expr Weighed(Expr cost, int part) =>
            cost + (excess * weights[part]) + (unweighedSpan * sums.StartingSlopes[part]);

        Sums next = sums with
        {
            ByPower = AddNoise(sums.ByPower, step, tick),
            WeighedCosts = [.. sums.WeighedCosts.Select(Weighed)],
        };
        return [.. step.Next, .. next.Carried];
    }

    public Payoff Finish(Expr[] state, Tick end)
    {
        Sums sums = SumsIn(state);
        Expr terminal = paths.Terminal(state);
        Expr excess = terminal - baselines.Terminal;
        Expr[] weights = Weights(sums.ByPower, end);
        Expr gradient = Expr.Join(sums.WeighedCosts.Zip(weights, (cost, weight) => cost + (excess * weight)));
        return new ValueSample(terminal + paths.Paid(state), gradient).ToPayoff();
    }

    /// <summary>Whether two steps lie before a tick.</summary>
    private static Expr HasBegun(Tick tick) => Expr.Less(Margin * tick.Previous, tick.Elapsed);

    /// <summary>Adds a step's term of −W to the sum for each g = uʲ.</summary>
    private Expr[] AddNoise(Expr[] byPower, DynkinStep step, Tick tick)
    {
        // The nodes before, at and after the step's start, and each power's divided differences over them.
        Expr a = tick.Elapsed - tick.Previous;
        Expr b = tick.Elapsed;
        Expr c = tick.Elapsed + tick.Span;
        Expr[] values = [1, b, b * b, b * b * b];
        Expr[] firstDifferences = [0, 1, a + b, (a * a) + (a * b) + (b * b)];
        Expr[] secondDifferences = [0, 0, 1, a + b + c];

        Expr scale = Expr.Select(Expr.Less(0, tick.Span), 1 / Expr.Sqrt(step.Motion.NoiseVariance * tick.Span), 0);
        Expr netForce = step.Motion.NetForce(step.Position, step.Force);
        Expr bending = Calculus.Pull(netForce, step.Position, scale * motion.Speed * tick.Span * tick.Noise);
        Expr Next(Expr sum, int power)
        {
            Expr inertia = (tick.Previous + tick.Span) * secondDifferences[power];
            Expr drag = motion.Friction * tick.Span * firstDifferences[power];
            return sum + (scale / motion.Speed * (inertia + drag) * tick.Noise) + (values[power] * bending);
        }

        return [.. byPower.Select(Next)];
    }

    /// <summary>
    /// W at a tick's start, for position and for momentum. With (1 − u/r₁)(1 − u/r₂) = 1 − Au + Bu² for the last two
    /// nodes, g is that times 1 + Au, and that times su.
    /// </summary>
    private Expr[] Weights(Expr[] byPower, Tick tick)
    {
        Expr begun = HasBegun(tick);
        Expr near = Expr.Select(begun, 1 / (tick.Elapsed - tick.Previous), 0);
        Expr far = Expr.Select(begun, 1 / tick.Elapsed, 0);
        Expr sum = near + far;
        Expr product = near * far;
        Expr speed = motion.Speed;
        return
        [
            (-begun * byPower[0]) + (((sum * sum) - product) * byPower[2]) + (-sum * product * byPower[3]),
            (-speed * begun * byPower[1]) + (speed * sum * byPower[2]) + (-speed * product * byPower[3]),
        ];
    }

    private Sums SumsIn(Expr[] state)
    {
        Expr[] own = state[paths.CarriedCount..];
        return new Sums(own[..Powers], own[Powers..^Parts], own[^Parts..]);
    }

    /// <param name="ByPower">−W for each g = uʲ.</param>
    /// <param name="WeighedCosts">∫c W ds, for q and for p.</param>
    /// <param name="StartingSlopes">∇c at the start, likewise.</param>
    private sealed record Sums(Expr[] ByPower, Expr[] WeighedCosts, Expr[] StartingSlopes)
    {
        public Expr[] Carried => [.. ByPower, .. WeighedCosts, .. StartingSlopes];
    }
}
