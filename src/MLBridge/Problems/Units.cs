using System.Numerics;
using System.Runtime.InteropServices;
using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Problems;

/// <summary>
/// The standard units in which all path work is done, so that SI values survive float32. Position is
/// (q − Centre)/Length, time runs from 0 to 1, energy is βU, and momentum is p/√(m/β). In them,
/// <list type="bullet">
/// <item>overdamped: dq = −(σ²/2) F dt + σ dw, with σ² = <see cref="Variance"/>;</item>
/// <item>underdamped: dq = s p dt, dp = −(γp + sF) dt + √(2γ) dw, with s = <see cref="Speed"/> and
/// γ = <see cref="Friction"/>;</item>
/// </list>
/// where F = ∇U is in standard units too. They carry the problem's dynamics and objective to all that walks paths.
/// </summary>
internal sealed partial record Units(Dynamics Dynamics, double Horizon, double[] Centre, double Length)
{
    /// <summary>What the paths pay.</summary>
    public Objective Objective { get; init; } = Objective.Default;

    /// <summary>The shortest time before the horizon that steps must resolve, toward a narrow end; else 0.</summary>
    public double FinestTime { get; init; }

    /// <summary>
    /// Gives the <see cref="Warmth(Expr)"/> under the course of any knobs, or null if there are none.
    /// </summary>
    public Func<Expr, Expr?> TurnedWarmth { get; init; } = _ => null;

    /// <summary>Those of the dynamics and the objective.</summary>
    public Features Features => Dynamics.Features | Objective.Features;

    /// <summary>How the paths step, apart from any surroundings, which <see cref="MotionAt"/> adds.</summary>
    public Motion Motion => Dynamics.In(this);

    public int Dimension => Centre.Length;

    /// <summary>The number of components of a state: q, followed by p if underdamped.</summary>
    public int StateWidth => Dimension * Dynamics.Order;

    /// <summary>One standard unit of force, in the user's units.</summary>
    public double Force => 1 / (Dynamics.Beta * Length);

    /// <summary>One standard unit of momentum, in the user's units.</summary>
    public double Momentum => Dynamics.ThermalMomentum;

    /// <summary>σ².</summary>
    public double Variance => 2 * Dynamics.SteadyMobility * Horizon / (Dynamics.Beta * Length * Length);

    /// <summary>The periods in these units; null if no coordinate is periodic.</summary>
    public Torus? Torus => Dynamics.Torus?.InUnitsOf(Length);

    /// <summary>s, if there is a momentum.</summary>
    public double Speed => Momentum / Dynamics.Inertia * Horizon / Length;

    /// <summary>γ, if there is a momentum.</summary>
    public double Friction => Horizon / Dynamics.DampingTime;

    /// <summary>The rate of divergence from the free diffusion, divided by ‖F‖².</summary>
    public double CostRate => Dynamics.CostRate * Horizon * Force * Force;

    /// <summary>
    /// The logarithm of one standard cell of state space. Subtract it from a standard log density for the user's.
    /// </summary>
    public double LogVolume => Enumerable.Range(0, StateWidth).Sum(i => Math.Log(Scale(i)));

    /// <summary>One standard unit of a state's component, in the user's units.</summary>
    public double Scale(int component) =>
        component < Dimension ? Length : Math.Sqrt(Dynamics.InertiaOf(component - Dimension) / Dynamics.Beta);

    /// <summary>σ² along one axis.</summary>
    public double VarianceOf(int axis) => Variance * (Dynamics.SteadyMobilityOf(axis) / Dynamics.SteadyMobility);

    /// <summary>Converts rows of positions, or of whole states.</summary>
    public double[,] ToStandard(double[,] rows)
    {
        var standard = new double[rows.GetLength(0), rows.GetLength(1)];
        WriteStandard(rows, standard.Flat());
        return standard;
    }

    /// <summary>The same as a tensor on the processor, in float32 or float64.</summary>
    public Tensor ToStandard(double[,] rows, ScalarType type)
    {
        if (type != ScalarType.Float32 || rows.Length == 0)
        {
            return ToStandard(rows).ToTensor();
        }

        Tensor standard = empty([rows.GetLength(0), rows.GetLength(1)], type);
        WriteStandard(rows, MemoryMarshal.Cast<byte, float>(standard.bytes));
        return standard;
    }

    /// <inheritdoc cref="ToStandard(double[,])"/>
    public double[,] ToUser(double[,] rows) => MakeUser((double[,])rows.Clone());

    /// <inheritdoc cref="ToStandard(double[,])"/>
    public double[,] ToUser(Tensor rows) => MakeUser(rows.ToRows());

    /// <summary>Converts rows for users, who see each periodic coordinate within half a period of 0.</summary>
    public double[,] ToUserWrapped(double[,] rows) => Wrapped(ToUser(rows));

    /// <inheritdoc cref="ToUserWrapped(double[,])"/>
    public double[,] ToUserWrapped(Tensor rows) => Wrapped(ToUser(rows));

    /// <summary>θ: the temperature at a standard time over that of the units. It scales the noise's variance.</summary>
    public Expr Warmth(Expr time) => Dynamics.Bath is null ? 1 : TurnedWarmth(time) ?? Warmth(time, [], knobs => knobs);

    /// <summary>The same, under standard knobs that a function converts to the user's.</summary>
    public Expr Warmth(Expr time, Expr[] knobs, Func<Expr[], Expr[]> inUserUnits)
    {
        if (Dynamics.Bath is not { } bath)
        {
            return 1;
        }

        Expr Ratio(Expr[] args) => Dynamics.Beta / bath.Beta(UserTime(args[0]), inUserUnits(args[1..]));
        return Conditioning.Fold(Ratio, [1, .. knobs.Select(_ => 1)])([time, .. knobs]);
    }

    /// <summary>The system's own force f in these units. Paths move under F − f.</summary>
    public Expr OwnForce(Expr time, Expr position)
    {
        if (Dynamics.Force is not { } own)
        {
            return 0;
        }

        Expr Standard(Expr[] args) => own.At(UserTime(args[0]), UserPosition(args[1])) / Force;
        return OnOwnClock(time, when => Conditioning.Fold(Standard, 1, Dimension)([when, position]));
    }

    public Expr UserTime(Expr time) => Dynamics.Start + (Horizon * time);

    public Expr UserPosition(Expr position) => Expr.Vector(Centre) + (Length * position);

    /// <summary>The momentum of a standard state in the user's units, if it has one.</summary>
    public Expr? UserMomentum(Expr state) =>
        Dynamics.HasMomentum
            ? Expr.Vector(Enumerable.Range(Dimension, Dimension).Select(Scale)) * state.Slice(Dimension, Dimension)
            : null;

    public Expr Position(Expr state) => state.Slice(0, Dimension);

    /// <summary>A state's parts: the position, then any momentum.</summary>
    public Expr[] Split(Expr state) =>
        [.. Enumerable.Range(0, Dynamics.Order).Select(part => state.Slice(part * Dimension, Dimension))];

    /// <summary>The objective's costs, with a multiplier added to the terminal one.</summary>
    public Costs CostsWith(Func<Expr, Expr> multiplier) => Objective.In(this, multiplier);

    /// <summary>The motion, for a method that suits only one form of it.</summary>
    public T MotionAs<T>()
        where T : Motion =>
        Motion as T ?? throw new NotSupportedException($"This method does not take {Dynamics.Kind.Name} dynamics.");

    private void WriteStandard<T>(double[,] rows, Span<T> standard)
        where T : INumberBase<T>
    {
        int width = rows.GetLength(1);
        (double[] origins, double[] scales) = Axes(width);
        for (int row = 0; row < rows.GetLength(0); row++)
        {
            ReadOnlySpan<double> given = rows.Row(row);
            Span<T> converted = standard.Slice(row * width, width);
            for (int i = 0; i < width; i++)
            {
                converted[i] = T.CreateTruncating((given[i] - origins[i]) / scales[i]);
            }
        }
    }

    /// <summary>Converts in place.</summary>
    private double[,] MakeUser(double[,] rows)
    {
        (double[] origins, double[] scales) = Axes(rows.GetLength(1));
        for (int row = 0; row < rows.GetLength(0); row++)
        {
            Span<double> values = rows.Row(row);
            for (int i = 0; i < values.Length; i++)
            {
                values[i] = origins[i] + (values[i] * scales[i]);
            }
        }

        return rows;
    }

    private double[,] Wrapped(double[,] rows) => Dynamics.Torus?.Wrapped(rows) ?? rows;

    private (double[] Origins, double[] Scales) Axes(int width) =>
        ([.. Enumerable.Range(0, width).Select(Origin)], [.. Enumerable.Range(0, width).Select(Scale)]);

    private double Origin(int component) => component < Dimension ? Centre[component] : 0;
}
