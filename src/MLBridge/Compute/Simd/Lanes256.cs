using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace MLBridge.Compute.Simd;

/// <summary>8 floats in one register of AVX2.</summary>
internal readonly unsafe struct Lanes256 : ILanes<Lanes256>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    private readonly Vector256<float> v;

    [MethodImpl(Inline)]
    private Lanes256(Vector256<float> value) => v = value;

    public static int Count => 8;

    [MethodImpl(Inline)]
    public static Lanes256 Of(float value) => new(Vector256.Create(value));

    [MethodImpl(Inline)]
    public static Lanes256 Load(float* source) => new(Vector256.Load(source));

    [MethodImpl(Inline)]
    public static void Store(Lanes256 a, float* target) => a.v.Store(target);

    [MethodImpl(Inline)]
    public static Lanes256 operator +(Lanes256 a, Lanes256 b) => new(a.v + b.v);

    [MethodImpl(Inline)]
    public static Lanes256 operator -(Lanes256 a, Lanes256 b) => new(a.v - b.v);

    [MethodImpl(Inline)]
    public static Lanes256 operator *(Lanes256 a, Lanes256 b) => new(a.v * b.v);

    [MethodImpl(Inline)]
    public static Lanes256 operator /(Lanes256 a, Lanes256 b) => new(a.v / b.v);

    [MethodImpl(Inline)]
    public static Lanes256 operator &(Lanes256 a, Lanes256 b) => new(a.v & b.v);

    [MethodImpl(Inline)]
    public static Lanes256 operator |(Lanes256 a, Lanes256 b) => new(a.v | b.v);

    [MethodImpl(Inline)]
    public static Lanes256 operator ^(Lanes256 a, Lanes256 b) => new(a.v ^ b.v);

    [MethodImpl(Inline)]
    public static Lanes256 operator <<(Lanes256 a, int bits) => new((a.v.AsUInt32() << bits).AsSingle());

    [MethodImpl(Inline)]
    public static Lanes256 operator >>(Lanes256 a, int bits) => new((a.v.AsUInt32() >> bits).AsSingle());

    [MethodImpl(Inline)]
    public static Lanes256 AddBits(Lanes256 a, Lanes256 b) => new((a.v.AsInt32() + b.v.AsInt32()).AsSingle());

    [MethodImpl(Inline)]
    public static Lanes256 FromInteger(Lanes256 a) => new(Vector256.ConvertToSingle(a.v.AsInt32()));

    [MethodImpl(Inline)]
    public static Lanes256 MultiplyAdd(Lanes256 a, Lanes256 b, Lanes256 c) =>
        new(Vector256.MultiplyAddEstimate(a.v, b.v, c.v));

    [MethodImpl(Inline)]
    public static Lanes256 ClampQuickly(Lanes256 a, Lanes256 least, Lanes256 most) =>
        new(Vector256.MinNative(most.v, Vector256.MaxNative(least.v, a.v)));

    [MethodImpl(Inline)]
    public static Lanes256 WhereLess(Lanes256 a, Lanes256 b, Lanes256 then, Lanes256 otherwise) =>
        new(Vector256.ConditionalSelect(Vector256.LessThan(a.v, b.v), then.v, otherwise.v));

    [MethodImpl(Inline)]
    public static Lanes256 Min(Lanes256 a, Lanes256 b) => new(Vector256.Min(a.v, b.v));

    [MethodImpl(Inline)]
    public static Lanes256 Max(Lanes256 a, Lanes256 b) => new(Vector256.Max(a.v, b.v));

    [MethodImpl(Inline)]
    public static Lanes256 Sqrt(Lanes256 a) => new(Vector256.Sqrt(a.v));

    [MethodImpl(Inline)]
    public static float Total(Lanes256 a) => Vector256.Sum(a.v);

    public static Lanes256 Sin(Lanes256 a) => new(Vector256.Sin(a.v));

    public static Lanes256 Cos(Lanes256 a) => new(Vector256.Cos(a.v));
}
