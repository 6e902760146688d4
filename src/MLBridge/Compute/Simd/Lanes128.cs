using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace MLBridge.Compute.Simd;

/// <summary>4 floats in one register of NEON or SSE.</summary>
internal readonly unsafe struct Lanes128 : ILanes<Lanes128>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    private readonly Vector128<float> v;

    [MethodImpl(Inline)]
    private Lanes128(Vector128<float> value) => v = value;

    public static int Count => 4;

    [MethodImpl(Inline)]
    public static Lanes128 Of(float value) => new(Vector128.Create(value));

    [MethodImpl(Inline)]
    public static Lanes128 Load(float* source) => new(Vector128.Load(source));

    [MethodImpl(Inline)]
    public static void Store(Lanes128 a, float* target) => a.v.Store(target);

    [MethodImpl(Inline)]
    public static Lanes128 operator +(Lanes128 a, Lanes128 b) => new(a.v + b.v);

    [MethodImpl(Inline)]
    public static Lanes128 operator -(Lanes128 a, Lanes128 b) => new(a.v - b.v);

    [MethodImpl(Inline)]
    public static Lanes128 operator *(Lanes128 a, Lanes128 b) => new(a.v * b.v);

    [MethodImpl(Inline)]
    public static Lanes128 operator /(Lanes128 a, Lanes128 b) => new(a.v / b.v);

    [MethodImpl(Inline)]
    public static Lanes128 operator &(Lanes128 a, Lanes128 b) => new(a.v & b.v);

    [MethodImpl(Inline)]
    public static Lanes128 operator |(Lanes128 a, Lanes128 b) => new(a.v | b.v);

    [MethodImpl(Inline)]
    public static Lanes128 operator ^(Lanes128 a, Lanes128 b) => new(a.v ^ b.v);

    [MethodImpl(Inline)]
    public static Lanes128 operator <<(Lanes128 a, int bits) => new((a.v.AsUInt32() << bits).AsSingle());

    [MethodImpl(Inline)]
    public static Lanes128 operator >>(Lanes128 a, int bits) => new((a.v.AsUInt32() >> bits).AsSingle());

    [MethodImpl(Inline)]
    public static Lanes128 AddBits(Lanes128 a, Lanes128 b) => new((a.v.AsInt32() + b.v.AsInt32()).AsSingle());

    [MethodImpl(Inline)]
    public static Lanes128 FromInteger(Lanes128 a) => new(Vector128.ConvertToSingle(a.v.AsInt32()));

    [MethodImpl(Inline)]
    public static Lanes128 MultiplyAdd(Lanes128 a, Lanes128 b, Lanes128 c) =>
        new(Vector128.MultiplyAddEstimate(a.v, b.v, c.v));

    [MethodImpl(Inline)]
    public static Lanes128 ClampQuickly(Lanes128 a, Lanes128 least, Lanes128 most) =>
        new(Vector128.MinNative(most.v, Vector128.MaxNative(least.v, a.v)));

    [MethodImpl(Inline)]
    public static Lanes128 WhereLess(Lanes128 a, Lanes128 b, Lanes128 then, Lanes128 otherwise) =>
        new(Vector128.ConditionalSelect(Vector128.LessThan(a.v, b.v), then.v, otherwise.v));

    [MethodImpl(Inline)]
    public static Lanes128 Min(Lanes128 a, Lanes128 b) => new(Vector128.Min(a.v, b.v));

    [MethodImpl(Inline)]
    public static Lanes128 Max(Lanes128 a, Lanes128 b) => new(Vector128.Max(a.v, b.v));

    [MethodImpl(Inline)]
    public static Lanes128 Sqrt(Lanes128 a) => new(Vector128.Sqrt(a.v));

    [MethodImpl(Inline)]
    public static float Total(Lanes128 a) => Vector128.Sum(a.v);

    public static Lanes128 Sin(Lanes128 a) => new(Vector128.Sin(a.v));

    public static Lanes128 Cos(Lanes128 a) => new(Vector128.Cos(a.v));
}
