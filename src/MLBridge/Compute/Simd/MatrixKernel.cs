using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.Arm;
using System.Runtime.Intrinsics.X86;

namespace MLBridge.Compute.Simd;

/// <summary>
/// C = AB, plus a bias for each row or plus C itself. B and C are row-major with the same number of columns, a multiple
/// of the register's lanes. A has any strides, since its entries are broadcast one by one.
/// </summary>
internal unsafe struct MatrixProduct
{
    public float* A;
    public float* B;
    public float* C;
    public float* Bias;

    // The floats from an entry of A to the one below it, and to the one on its right.
    public nint RowStride;
    public nint InnerStride;

    // A is [Rows, Inner], B is [Inner, Columns], and C is [Rows, Columns].
    public nint Rows;
    public nint Inner;
    public nint Columns;
    public bool Accumulate;
}

/// <summary>Matrix products in tiles of up to 4 rows by 4 registers, whose sums never leave the registers.</summary>
internal static unsafe class MatrixKernel<T>
    where T : struct, ILanes<T>
{
    /// <summary>A number as a type, so that each size of tile is compiled on its own, without branches.</summary>
    private interface ISize
    {
        static abstract int Value { get; }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Multiply(in MatrixProduct product)
    {
        // The widest tile needs 32 registers.
        bool hasManyRegisters = Avx512F.IsSupported || AdvSimd.Arm64.IsSupported;
        nint column = 0;
        while (column < product.Columns)
        {
            nint registersLeft = (product.Columns - column) / T.Count;
            column += registersLeft switch
            {
                >= 4 when hasManyRegisters => Strip<Four>(product, column),
                >= 2 => Strip<Two>(product, column),
                _ => Strip<One>(product, column),
            };
        }
    }

    /// <summary>
    /// For an A of data, either side of which may be very long. It goes in blocks, whose part of B and C stays in the
    /// cache, and whose short sums lose less to rounding than one long sum. There must be no bias.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void MultiplyLong(in MatrixProduct product)
    {
        const int BlockSide = 128;
        for (nint row = 0; row < product.Rows; row += BlockSide)
        {
            for (nint inner = 0; inner < product.Inner; inner += BlockSide)
            {
                MatrixProduct block = product;
                block.Rows = Math.Min(BlockSide, product.Rows - row);
                block.Inner = Math.Min(BlockSide, product.Inner - inner);
                block.A += (row * product.RowStride) + (inner * product.InnerStride);
                block.B += inner * product.Columns;
                block.C += row * product.Columns;
                block.Accumulate = inner > 0;
                Multiply(block);
            }
        }
    }

    /// <summary>For a square A that is 0 on one side of its diagonal. It goes in bands of rows.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void MultiplyTriangular(in MatrixProduct product, bool isLower)
    {
        const int BandRows = 8;
        for (nint row = 0; row < product.Rows; row += BandRows)
        {
            MatrixProduct band = product;
            band.Rows = Math.Min(BandRows, product.Rows - row);
            nint first = isLower ? 0 : row;
            band.Inner = (isLower ? row + band.Rows : product.Inner) - first;
            band.A += (row * product.RowStride) + (first * product.InnerStride);
            band.B += first * product.Columns;
            band.C += row * product.Columns;
            band.Bias = product.Bias is null ? null : product.Bias + row;
            Multiply(band);
        }
    }

    /// <summary>Does all rows of a strip that is so many registers wide, and returns its number of columns.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static nint Strip<TWide>(in MatrixProduct product, nint column)
        where TWide : struct, ISize
    {
        // The rows that fill tiles of 4. The rest go one by one.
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

    /// <summary>
    /// The sizes are constants to the compiler, which drops the sums that a smaller tile does not store.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Tiles<THigh, TWide>(in MatrixProduct product, nint fromRow, nint toRow, nint column)
        where THigh : struct, ISize
        where TWide : struct, ISize
    {
        nint columns = product.Columns;
        nint down = product.RowStride;
        nint across = product.InnerStride;
        for (nint row = fromRow; row < toRow; row += THigh.Value)
        {
            TileRow sums0 = Start(product.Bias, row);
            TileRow sums1 = sums0;
            TileRow sums2 = sums0;
            TileRow sums3 = sums0;
            if (THigh.Value == 4)
            {
                sums1 = Start(product.Bias, row + 1);
                sums2 = Start(product.Bias, row + 2);
                sums3 = Start(product.Bias, row + 3);
            }

            // Each turn adds the outer product of a column of A and a row of B to the tile.
            float* a = product.A + (row * down);
            float* b = product.B + column;
            float* c = product.C + (row * columns) + column;
            for (nint left = product.Inner; left > 0; left--, a += across, b += columns)
            {
                T b0 = T.Load(b);
                T b1 = TWide.Value > 1 ? T.Load(b + T.Count) : default;
                T b2 = TWide.Value > 2 ? T.Load(b + (2 * T.Count)) : default;
                T b3 = TWide.Value > 2 ? T.Load(b + (3 * T.Count)) : default;
                Add<TWide>(ref sums0, T.Of(a[0]), b0, b1, b2, b3);
                if (THigh.Value == 4)
                {
                    Add<TWide>(ref sums1, T.Of(a[down]), b0, b1, b2, b3);
                    Add<TWide>(ref sums2, T.Of(a[2 * down]), b0, b1, b2, b3);
                    Add<TWide>(ref sums3, T.Of(a[3 * down]), b0, b1, b2, b3);
                }
            }

            Store<TWide>(ref sums0, c, product.Accumulate);
            if (THigh.Value == 4)
            {
                Store<TWide>(ref sums1, c + columns, product.Accumulate);
                Store<TWide>(ref sums2, c + (2 * columns), product.Accumulate);
                Store<TWide>(ref sums3, c + (3 * columns), product.Accumulate);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static TileRow Start(float* bias, nint row)
    {
        T value = T.Of(bias is null ? 0 : bias[row]);
        return new TileRow
        {
            First = value,
            Second = value,
            Third = value,
            Fourth = value,
        };
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Add<TWide>(ref TileRow sums, T weight, T b0, T b1, T b2, T b3)
        where TWide : struct, ISize
    {
        sums.First = T.MultiplyAdd(weight, b0, sums.First);
        if (TWide.Value > 1)
        {
            sums.Second = T.MultiplyAdd(weight, b1, sums.Second);
        }

        if (TWide.Value > 2)
        {
            sums.Third = T.MultiplyAdd(weight, b2, sums.Third);
            sums.Fourth = T.MultiplyAdd(weight, b3, sums.Fourth);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Store<TWide>(ref TileRow sums, float* target, bool accumulate)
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

    /// <summary>The sums of one row of a tile.</summary>
    private struct TileRow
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
