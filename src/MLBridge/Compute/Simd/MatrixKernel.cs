using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.Arm;
using System.Runtime.Intrinsics.X86;

namespace MLBridge.Compute.Simd;

/// <summary>
/// C = AB, plus a bias for each row or plus C itself. B and C are row-major with the same number of columns, a multiple of
/// the register's lanes. A has any strides, since its entries are broadcast one by one.
/// </summary>
internal unsafe struct MatrixProduct
{
    public float* A;
    public float* B;
    public float* C;
    public float* Bias;
    public nint RowStride;
    public nint InnerStride;
    public nint Rows;
    public nint Inner;
    public nint Columns;
    public bool Accumulate;
}

/// <summary>Matrix products in tiles of up to 4 rows by 4 registers, whose sums never leave the registers.</summary>
internal static unsafe class MatrixKernel<T>
    where T : struct, ILanes<T>
{
    private interface ISize
    {
        static abstract int Value { get; }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Multiply(in MatrixProduct product)
    {
        // The widest tile needs 32 registers.
        bool roomy = Avx512F.IsSupported || AdvSimd.Arm64.IsSupported;
        for (nint column = 0; column < product.Columns; )
        {
            nint left = (product.Columns - column) / T.Count;
            column +=
                roomy && left >= 4 ? Strip<Four>(product, column)
                : left >= 2 ? Strip<Two>(product, column)
                : Strip<One>(product, column);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static nint Strip<TWide>(in MatrixProduct product, nint column)
        where TWide : struct, ISize
    {
        nint tiled = product.Rows & ~3;
        if (tiled > 0)
        {
            Tiles<Four, TWide>(product, 0, tiled, column);
        }

        if (tiled < product.Rows)
        {
            Tiles<One, TWide>(product, tiled, product.Rows, column);
        }

        return TWide.Value * T.Count;
    }

    /// <summary>The sizes are constants to the compiler, which drops the sums that a smaller tile does not store.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Tiles<THigh, TWide>(in MatrixProduct product, nint fromRow, nint toRow, nint column)
        where THigh : struct, ISize
        where TWide : struct, ISize
    {
        nint columns = product.Columns,
            down = product.RowStride,
            across = product.InnerStride;
        for (nint row = fromRow; row < toRow; row += THigh.Value)
        {
            Line s0 = Start(product.Bias, row),
                s1 = s0,
                s2 = s0,
                s3 = s0;
            if (THigh.Value == 4)
            {
                s1 = Start(product.Bias, row + 1);
                s2 = Start(product.Bias, row + 2);
                s3 = Start(product.Bias, row + 3);
            }

            float* a = product.A + (row * down),
                b = product.B + column,
                c = product.C + (row * columns) + column;
            for (nint left = product.Inner; left > 0; left--, a += across, b += columns)
            {
                T x0 = T.Load(b),
                    x1 = TWide.Value > 1 ? T.Load(b + T.Count) : default;
                T x2 = TWide.Value > 2 ? T.Load(b + (2 * T.Count)) : default,
                    x3 = TWide.Value > 2 ? T.Load(b + (3 * T.Count)) : default;
                Add<TWide>(ref s0, T.Of(a[0]), x0, x1, x2, x3);
                if (THigh.Value == 4)
                {
                    Add<TWide>(ref s1, T.Of(a[down]), x0, x1, x2, x3);
                    Add<TWide>(ref s2, T.Of(a[2 * down]), x0, x1, x2, x3);
                    Add<TWide>(ref s3, T.Of(a[3 * down]), x0, x1, x2, x3);
                }
            }

            Store<TWide>(ref s0, c, product.Accumulate);
            if (THigh.Value == 4)
            {
                Store<TWide>(ref s1, c + columns, product.Accumulate);
                Store<TWide>(ref s2, c + (2 * columns), product.Accumulate);
                Store<TWide>(ref s3, c + (3 * columns), product.Accumulate);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Line Start(float* bias, nint row)
    {
        T value = T.Of(bias is null ? 0 : bias[row]);
        return new Line
        {
            First = value,
            Second = value,
            Third = value,
            Fourth = value,
        };
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Add<TWide>(ref Line sums, T weight, T x0, T x1, T x2, T x3)
        where TWide : struct, ISize
    {
        sums.First = T.MultiplyAdd(weight, x0, sums.First);
        if (TWide.Value > 1)
        {
            sums.Second = T.MultiplyAdd(weight, x1, sums.Second);
        }

        if (TWide.Value > 2)
        {
            sums.Third = T.MultiplyAdd(weight, x2, sums.Third);
            sums.Fourth = T.MultiplyAdd(weight, x3, sums.Fourth);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Store<TWide>(ref Line sums, float* target, bool accumulate)
        where TWide : struct, ISize
    {
        Put(sums.First, target, accumulate);
        if (TWide.Value > 1)
        {
            Put(sums.Second, target + T.Count, accumulate);
        }

        if (TWide.Value > 2)
        {
            Put(sums.Third, target + (2 * T.Count), accumulate);
            Put(sums.Fourth, target + (3 * T.Count), accumulate);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Put(T sum, float* target, bool accumulate)
    {
        if (accumulate)
        {
            sum += T.Load(target);
        }

        T.Store(sum, target);
    }

    private struct Line
    {
        public T First;
        public T Second;
        public T Third;
        public T Fourth;
    }

    private struct One : ISize
    {
        public static int Value => 1;
    }

    private struct Two : ISize
    {
        public static int Value => 2;
    }

    private struct Four : ISize
    {
        public static int Value => 4;
    }
}
